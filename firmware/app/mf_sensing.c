#include "mf_sensing.h"

#include <string.h>

#include "hal.h"
#include "mf_electrodes.h"
#include "mf_live.h"
#include "mf_pipeline.h"
#include "mf_random.h"
#include "mf_results.h"
#include "mf_settings.h"
#include "mf_tightening.h"
#include "mf_units.h"

#define SAMPLES_A_TURN 32
#define MISSING_MS 1000u

/* The filters start from rest, and until they have caught up a pull would look weaker than it is.
 */
#define FILTERS_SETTLE_MS 200u

static struct {
    mf_signal signal;
    bool adc_running;
    int32_t gain_q16;
    uint32_t settle_samples;
    uint32_t sound_samples; /* since the last fault or gap, up to `settle_samples` */
    bool numbered;          /* whether `next_index` follows from an earlier sample */
    uint32_t stream, next_index;
    uint32_t now; /* in samples, with the dropped ones */
    uint32_t dropped_samples, last_sample_ms;
    mf_electrodes electrodes;
    mf_tightening tightening;
} sensing;

static bool is_wrench(void) {
    return mf_units_are_torque() && mf_settings()->role != MF_ROLE_ARMBAND;
}

static void conclude(bool ended) {
    mf_hal_signal(sensing.tightening.target_reached);
    if (ended) {
        mf_results_add(&sensing.tightening.result);
    }
}

static void report_unknown(mf_signal why, uint32_t index) {
    if (why != sensing.signal || sensing.now % MF_HOP_SAMPLES == 0) {
        mf_live_unknown(index, why);
    }
    sensing.signal = why;
    conclude(mf_tightening_lose(&sensing.tightening, sensing.now));
}

static void report(uint32_t index, const mf_estimate *estimate) {
    const mf_settings_msg *settings = mf_settings();
    mf_estimate_msg message = {index,           estimate->value,      estimate->low, estimate->high,
                               estimate->label, estimate->confidence, MF_SIGNAL_GOOD};
    if (mf_units_are_torque()) {
        message.value = mf_units_to_torque(estimate->value, settings);
        message.low = mf_units_to_torque(estimate->low, settings);
        message.high = mf_units_to_torque(estimate->high, settings);
    }
    sensing.signal = MF_SIGNAL_GOOD;
    if (is_wrench()) {
        conclude(mf_tightening_follow(&sensing.tightening, sensing.now, &message, settings));
    }
    mf_live_estimate(&message);
}

static void interrupt(mf_signal why) {
    sensing.signal = why;
    sensing.sound_samples = 0;
    mf_electrodes_start(&sensing.electrodes, mf_settings());
    mf_live_flush_samples();
    mf_live_unknown(sensing.next_index, why);
    conclude(mf_tightening_interrupt(&sensing.tightening));
}

static void amplify(int16_t *sample) {
    for (int channel = 0; channel < MF_CHANNELS && sensing.gain_q16 != MF_GAIN_ONE; channel++) {
        int64_t count = ((int64_t)sample[channel] * sensing.gain_q16 + MF_GAIN_ONE / 2) >> 16;
        sample[channel] = (int16_t)(count > INT16_MAX   ? INT16_MAX
                                    : count < INT16_MIN ? INT16_MIN
                                                        : count);
    }
}

/* With a gain above 1, the pipeline's 16 bits can run out before the sensor's range does. */
static mf_rails adc_rails(void) {
    int32_t size = (int32_t)1 << (mf_hal_adc_bits() - 1);
    if (sensing.gain_q16 > MF_GAIN_ONE && INT32_MAX / sensing.gain_q16 < size) {
        size = INT32_MAX / sensing.gain_q16;
    }
    return (mf_rails){(int16_t)-size, (int16_t)(size - 1)};
}

static void count_gap(uint32_t index) {
    uint32_t gap = sensing.numbered ? index - sensing.next_index : 0;
    if (gap > 0 || !sensing.numbered) {
        sensing.sound_samples = 0;
    }
    sensing.dropped_samples += gap;
    sensing.now += gap + 1;
    sensing.numbered = true;
    sensing.next_index = index + 1;
}

static void take(uint32_t index, int16_t *sample, mf_rails rails) {
    mf_estimate estimate;
    count_gap(index);
    mf_random_stir((uint16_t)sample[index % MF_CHANNELS]);
    mf_live_sample(index, sample);
    mf_signal signal = mf_electrodes_check(&sensing.electrodes, sample, rails);
    if (signal == MF_SIGNAL_GOOD && !mf_units_can_scale(mf_settings())) {
        signal = MF_SIGNAL_UNSCALED;
    }
    if (signal != MF_SIGNAL_GOOD) {
        sensing.sound_samples = 0;
        report_unknown(signal, index);
        return;
    }
    if (sensing.sound_samples == 0) {
        mf_pipeline_reset();
    }
    amplify(sample);
    bool ready = mf_pipeline_push(sample, &estimate);
    if (sensing.sound_samples < sensing.settle_samples) {
        sensing.sound_samples++;
        report_unknown(MF_SIGNAL_SETTLING, index);
    } else if (ready) {
        report(index, &estimate);
    }
}

static void restart(mf_signal why) {
    const mf_settings_msg *settings = mf_settings();
    bool from_adc = settings->source == MF_SOURCE_ADC;
    uint32_t filled = MF_WINDOW_SAMPLES + mf_units_to_samples(FILTERS_SETTLE_MS);
    interrupt(why);
    sensing.settle_samples =
        filled > sensing.electrodes.flat_samples ? filled : sensing.electrodes.flat_samples;
    sensing.gain_q16 = from_adc ? mf_units_adc_gain(settings) : MF_GAIN_ONE;
    bool wanted = from_adc && why != MF_SIGNAL_TESTING;
    if (wanted != sensing.adc_running) {
        sensing.numbered = false;
        if (sensing.adc_running) {
            mf_hal_adc_stop();
        }
        sensing.adc_running = wanted && mf_hal_adc_start(MF_RATE_MILLIHZ, MF_CHANNELS);
    }
}

void mf_sensing_start(void) {
    memset(&sensing, 0, sizeof sensing);
    restart(MF_SIGNAL_MISSING);
}

bool mf_sensing_poll(void) {
    int16_t sample[MF_CHANNELS];
    uint32_t index;
    int taken = 0;
    while (sensing.adc_running && taken < SAMPLES_A_TURN && mf_hal_adc_read(sample, &index)) {
        take(index, sample, adc_rails());
        taken++;
    }
    if (taken > 0) {
        sensing.last_sample_ms = mf_hal_millis();
    } else if (sensing.signal != MF_SIGNAL_MISSING && sensing.signal != MF_SIGNAL_TESTING &&
               mf_hal_millis() - sensing.last_sample_ms > MISSING_MS) {
        interrupt(MF_SIGNAL_MISSING);
    }
    return taken == SAMPLES_A_TURN;
}

mf_refusal mf_sensing_feed(const mf_feed_samples_msg *message, size_t size) {
    int16_t sample[MF_CHANNELS];
    size -= sizeof *message;
    if (size % sizeof sample != 0) {
        return MF_REFUSAL_MALFORMED;
    }
    if (message->rail_low >= message->rail_high) {
        return MF_REFUSAL_INVALID;
    }
    if (sensing.signal == MF_SIGNAL_TESTING) {
        return MF_REFUSAL_BUSY;
    }
    if (mf_settings()->source != MF_SOURCE_LINK) {
        return MF_REFUSAL_WRONG_SOURCE;
    }
    sensing.numbered &= message->stream == sensing.stream;
    sensing.stream = message->stream;
    uint32_t index = message->first_index;
    for (size_t at = 0; at < size; at += sizeof sample, index++) {
        /* Samples that were taken already come again when the reply to them was lost. */
        if (!sensing.numbered || index - sensing.next_index <= INT32_MAX) {
            memcpy(sample, message->counts + at, sizeof sample);
            take(index, sample, (mf_rails){message->rail_low, message->rail_high});
            sensing.last_sample_ms = mf_hal_millis();
        }
    }
    return MF_ACCEPTED;
}

void mf_sensing_reconfigure(const mf_settings_msg *before) {
    const mf_settings_msg *now = mf_settings();
    bool same_signal = now->role == before->role && now->source == before->source &&
                       now->length_mm == before->length_mm &&
                       now->reference_length_mm == before->reference_length_mm &&
                       now->flat_ms == before->flat_ms && now->flat_counts == before->flat_counts &&
                       now->adc_scale == before->adc_scale;
    if (!same_signal && sensing.signal != MF_SIGNAL_TESTING) {
        restart(sensing.signal == MF_SIGNAL_MISSING ? MF_SIGNAL_MISSING : MF_SIGNAL_SETTLING);
    }
}

void mf_sensing_yield(bool testing) {
    if (testing != (sensing.signal == MF_SIGNAL_TESTING)) {
        restart(testing ? MF_SIGNAL_TESTING : MF_SIGNAL_MISSING);
    }
}

void mf_sensing_describe(mf_status_msg *status) {
    status->role = is_wrench() ? MF_ROLE_WRENCH : MF_ROLE_ARMBAND;
    status->signal = (uint8_t)sensing.signal;
    status->flat = sensing.electrodes.flat;
    status->saturated = sensing.electrodes.saturated;
    status->dropped_samples = sensing.dropped_samples;
    status->flags |= sensing.tightening.phase == MF_PHASE_PULLING ? MF_STATUS_FLAG_TIGHTENING : 0;
    status->flags |= sensing.tightening.target_reached ? MF_STATUS_FLAG_TARGET_REACHED : 0;
}
