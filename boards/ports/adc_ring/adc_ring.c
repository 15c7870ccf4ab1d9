#include "adc_ring.h"

#include "hal.h"

#define BITS 12
#define MID_SUPPLY (1 << (BITS - 1))

volatile int16_t mf_adc_ring[MF_ADC_RING_COUNTS];

static uint32_t width, slots; /* both 0 while stopped */
static uint32_t next_index, next_slot;

static void advance(uint32_t samples) {
    next_index += samples;
    next_slot = (next_slot + samples % slots) % slots;
}

/* Triggers from the next sample's on. The latest of them may still be converting. */
static uint32_t backlog(void) {
    uint32_t triggers = mf_port_adc_triggers(); /* first, for it may start the ring afresh */
    return triggers - next_index;
}

uint32_t mf_adc_ring_start(uint8_t channels, uint32_t triggers) {
    width = channels;
    slots = MF_ADC_RING_COUNTS / channels;
    next_index = triggers;
    next_slot = 0;
    return slots * width;
}

void mf_adc_ring_stop(void) {
    width = slots = 0;
}

uint32_t mf_adc_period_ticks(uint32_t timer_hz, uint32_t rate_millihz) {
    uint64_t ticks = rate_millihz ? (timer_hz * 1000ull + rate_millihz / 2) / rate_millihz : 0;
    return ticks > UINT32_MAX ? 0 : (uint32_t)ticks;
}

uint8_t mf_hal_adc_bits(void) {
    return BITS;
}

bool mf_hal_adc_read(int16_t *counts, uint32_t *index) {
    uint32_t waiting = slots ? backlog() : 0;
    if (waiting < 2) {
        return false;
    }
    if (waiting >= slots) { /* keep half, so that the rest does not go in many small gaps */
        advance(waiting - slots / 2);
    }
    for (uint32_t channel = 0; channel < width; channel++) {
        int16_t count = mf_adc_ring[next_slot * width + channel];
        counts[channel] =
            (int16_t)((count < 0 ? 0 : count) - MID_SUPPLY); /* offset can dip below 0 */
    }
    *index = next_index;
    if (backlog() > slots || next_index != *index) { /* overwritten as it was copied */
        return false;
    }
    advance(1);
    return true;
}
