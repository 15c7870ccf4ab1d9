/* The HAL's samples from a ring that a 12-bit converter fills by DMA, while a timer counts its
 * triggers. No interrupt takes part, so a stalled core neither skews nor miscounts samples. */
#ifndef MF_ADC_RING_H
#define MF_ADC_RING_H

#include <stdint.h>

/* 256 ms of 16 channels at 2 kHz. */
#ifndef MF_ADC_RING_COUNTS
#define MF_ADC_RING_COUNTS 8192
#endif

extern volatile int16_t mf_adc_ring[MF_ADC_RING_COUNTS];

/* The trigger that follows `triggers` earlier ones will fill the start of the ring. Returns the
 * counts, a whole number of samples, after which the DMA must go round. */
uint32_t mf_adc_ring_start(uint8_t channels, uint32_t triggers);
void mf_adc_ring_stop(void);

/* The nearest whole number of a timer's ticks in a sample's period; 0 if 32 bits cannot hold it. */
uint32_t mf_adc_period_ticks(uint32_t timer_hz, uint32_t rate_millihz);

/* The port defines this: the triggers since `mf_hal_adc_start`. */
uint32_t mf_port_adc_triggers(void);

#endif
