/* Finds the channels that are flat or saturated, from raw samples. */
#ifndef MF_ELECTRODES_H
#define MF_ELECTRODES_H

#include <stdbool.h>
#include <stdint.h>

#include "mf_messages.h"
#include "mf_pipeline.h"

/* The counts at which a sensor clips. */
typedef struct {
    int16_t low, high;
} mf_rails;

typedef struct {
    int16_t lowest, highest; /* of the last `still` samples */
    uint32_t still;
    uint32_t clipping;
    bool saturated;
} mf_electrode;

typedef struct {
    uint64_t flat, saturated; /* a bit for each channel */
    uint32_t flat_samples, clipping_limit;
    uint16_t flat_counts;
    mf_electrode channels[MF_CHANNELS];
} mf_electrodes;

void mf_electrodes_start(mf_electrodes *electrodes, const mf_settings_msg *settings);

/* Returns GOOD, FLAT or SATURATED. */
mf_signal mf_electrodes_check(mf_electrodes *electrodes, const int16_t *sample, mf_rails rails);

#endif
