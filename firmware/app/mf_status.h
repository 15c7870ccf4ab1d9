/* How the device is doing, gathered from every module. */
#ifndef MF_STATUS_H
#define MF_STATUS_H

#include "mf_messages.h"

void mf_status_start(void);

/* The uptime is right as long as this is called more often than `mf_hal_millis` wraps. */
void mf_status_read(mf_status_msg *status);

#endif
