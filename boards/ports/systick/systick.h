/* The HAL's time from SysTick, for chips whose core clock keeps running in sleep. */
#ifndef MF_SYSTICK_H
#define MF_SYSTICK_H

#include <stdint.h>

void mf_systick_start(uint32_t clock_hz);

#endif
