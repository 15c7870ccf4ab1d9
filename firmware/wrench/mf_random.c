#include "mf_random.h"

#include "hal.h"

#define GOLDEN_RATIO_Q64 0x9E3779B97F4A7C15u

static uint64_t pool;

/* Each step can be undone, so pools that differ once go on differing under equal input. */
void mf_random_stir(uint32_t value) {
    pool = (pool + value + 1) * GOLDEN_RATIO_Q64;
    pool ^= pool >> 32;
}

uint64_t mf_random(void) {
    mf_random_stir(mf_hal_ticks());
    mf_random_stir(mf_hal_millis());
    return pool;
}
