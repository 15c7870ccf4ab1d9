/* The Attribute Protocol's server (Bluetooth Core, volume 3, part F), over mf_gatt.h's table. */
#ifndef MF_ATT_H
#define MF_ATT_H

#include "mf_gatt.h"

#define MF_ATT_MAX_MTU (3 + MF_GATT_MAX_VALUE)

/* For a new connection. */
void mf_att_open(void);

/* Returns the response's size, or 0 if none is due. A request has at least one byte; of one that
 * is longer than the MTU, no other is read. */
size_t mf_att_respond(mf_span request, uint8_t response[MF_ATT_MAX_MTU]);

/* Returns the size of the next notification, or 0 if there is nothing to tell. */
size_t mf_att_notification(uint8_t pdu[MF_ATT_MAX_MTU]);

#endif
