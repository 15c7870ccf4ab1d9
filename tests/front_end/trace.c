/* Plays int16 samples from standard input, and writes each stage's index and frame as int32. */
#include <stdio.h>

#include "mf_pipeline.h"

static bool showing;

void mf_stage_trace(uint16_t stage, const int32_t *frame, uint32_t columns) {
    int32_t index = stage;
    if (showing) {
        fwrite(&index, sizeof index, 1, stdout);
        fwrite(frame, sizeof *frame, columns, stdout);
    }
}

void mf_network_trace(uint16_t tensor, uint32_t offset, const int8_t *data, uint32_t size) {
    (void)tensor, (void)offset, (void)data, (void)size;
}

int main(void) {
    int16_t sample[MF_CHANNELS];
    mf_estimate estimate;
    /* Leave every stage in the middle of a block, to show that a reset forgets all of it. */
    mf_pipeline_reset();
    for (int index = 0; index < 307; index++) {
        for (int channel = 0; channel < MF_CHANNELS; channel++) {
            sample[channel] = (int16_t)(index * 7919 % 20011 - 10000);
        }
        mf_pipeline_push(sample, &estimate);
    }
    mf_pipeline_reset();
    showing = true;
    while (fread(sample, sizeof sample, 1, stdin) == 1) {
        mf_pipeline_push(sample, &estimate);
    }
    return 0;
}
