/* The HAL's time from SysTick, for chips whose core clock keeps running in sleep. */
#ifndef MF_SYSTICK_H
#define MF_SYSTICK_H

#include <stdint.h>

void mf_systick_start(uint32_t clock_hz);

/* Makes up for the interrupts that a stalled core missed: `stall_ticks` have really passed since
 * `mf_hal_ticks` gave `start_ticks`. */
void mf_systick_catch_up(uint32_t start_ticks, uint32_t stall_ticks);

#endif
