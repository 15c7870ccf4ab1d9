/* The whole application, as one turn of a main loop. */
#ifndef MF_APP_H
#define MF_APP_H

#include <stdbool.h>

/* Call this once after `mf_hal_init`. */
void mf_app_start(void);

/* Does a bounded share of each kind of work. If it returns true, call it again before sleeping. */
bool mf_app_poll(void);

#endif
