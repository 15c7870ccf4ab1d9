/* L2CAP's three fixed channels on an LE connection (Bluetooth Core, volume 3, part A). */
#ifndef MF_L2CAP_H
#define MF_L2CAP_H

#include "mf_hci.h"

/* Forgets the last connection, and asks the central for suitable timing. */
void mf_l2cap_open(void);

/* Reassembles packets, and queues their answers. */
void mf_l2cap_receive(mf_hci_fragment fragment);

/* Sends answers and then notifications, for as long as the controller has room. */
void mf_l2cap_transmit(void);

#endif
