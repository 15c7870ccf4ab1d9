/* A UART and a clock that the test drives. */
#ifndef FAKE_HAL_H
#define FAKE_HAL_H

#include "mf_bytes.h"

extern mf_fifo to_device, from_device;
extern uint32_t now_ms;

#endif
