/* Time from TIMER0, for this chip stops SysTick in sleep. */
#include "hal.h"
#include "nrf52840.h"

#define BITMODE_32 3u
#define INTEN_COMPARE0 (1u << 16)
#define PRESCALER_MICROSECONDS 4
#define WAKE_US 5000u

static uint32_t counted_us, millis;

void mf_nrf_timer_prepare(uint32_t timer, mf_nrf_timer_mode mode, uint32_t prescaler) {
    TIMER_TASKS_STOP(timer) = 1;
    TIMER_TASKS_CLEAR(timer) = 1;
    TIMER_MODE(timer) = mode;
    TIMER_BITMODE(timer) = BITMODE_32;
    TIMER_PRESCALER(timer) = prescaler;
}

uint32_t mf_nrf_timer_read(uint32_t timer) {
    TIMER_TASKS_CAPTURE1(timer) = 1;
    return TIMER_CC1(timer);
}

void mf_nrf_time_start(void) {
    mf_nrf_timer_prepare(TIMER0, MF_TIMER_TICKS, PRESCALER_MICROSECONDS);
    TIMER_CC0(TIMER0) = WAKE_US;
    INTENSET(TIMER0) = INTEN_COMPARE0;
    mf_irq_enable(IRQ_OF(TIMER0));
    TIMER_TASKS_START(TIMER0) = 1;
}

/* Ends a sleep, and counts the time often enough for the timer's wrap to go unnoticed. */
void mf_nrf_time_interrupt(void) {
    mf_nrf_take_event(&TIMER_EVENTS_COMPARE0(TIMER0));
    mf_hal_millis();
    TIMER_CC0(TIMER0) = counted_us + WAKE_US;
}

uint32_t mf_hal_millis(void) {
    uint32_t primask = mf_irq_mask();
    uint32_t passed_ms = (mf_nrf_timer_read(TIMER0) - counted_us) / 1000;
    counted_us += passed_ms * 1000;
    uint32_t now = millis += passed_ms;
    mf_irq_restore(primask);
    return now;
}

uint32_t mf_hal_ticks(void) {
    return mf_cycles();
}

uint32_t mf_hal_clock_hz(void) {
    return MF_CLOCK_HZ;
}
