#include "systick.h"

#include "cortex_m.h"
#include "hal.h"

#define SYST_CSR MF_REGISTER(0xE000E010u)
#define SYST_RVR MF_REGISTER(0xE000E014u)
#define SYST_CVR MF_REGISTER(0xE000E018u)
#define SCB_ICSR MF_REGISTER(0xE000ED04u)
#define CSR_ENABLE_INTERRUPT_CORE_CLOCK 7u
#define ICSR_SYSTICK_PENDING (1u << 26)

#define PERIOD_MS 10u

static uint32_t core_hz, period_ticks;
static volatile uint32_t periods;

void mf_systick_start(uint32_t clock_hz) {
    core_hz = clock_hz;
    period_ticks = clock_hz / (1000 / PERIOD_MS);
    SYST_RVR = period_ticks - 1;
    SYST_CVR = 0;
    SYST_CSR = CSR_ENABLE_INTERRUPT_CORE_CLOCK;
}

void mf_port_systick(void) {
    periods++;
}

/* Returns the ticks into the current period, and gives the number of whole ones. */
static uint32_t read_time(uint32_t *whole) {
    uint32_t primask = mf_irq_mask();
    uint32_t remaining = SYST_CVR;
    *whole = periods;
    if (SCB_ICSR & ICSR_SYSTICK_PENDING) {
        remaining = SYST_CVR;
        ++*whole;
    }
    mf_irq_restore(primask);
    return remaining ? period_ticks - remaining : 0; /* a period starts as the counter reaches 0 */
}

uint32_t mf_hal_ticks(void) {
    uint32_t whole, part = read_time(&whole);
    return whole * period_ticks + part;
}

void mf_systick_catch_up(uint32_t start_ticks, uint32_t stall_ticks) {
    uint32_t primask = mf_irq_mask();
    uint32_t counted = mf_hal_ticks() - start_ticks;
    if (stall_ticks > counted) {
        periods += (stall_ticks - counted + period_ticks / 2) / period_ticks;
    }
    mf_irq_restore(primask);
}

uint32_t mf_hal_millis(void) {
    uint32_t whole, part = read_time(&whole);
    return whole * PERIOD_MS + part * PERIOD_MS / period_ticks;
}

uint32_t mf_hal_clock_hz(void) {
    return core_hz;
}
