/* One hop of a whole pipeline, as a function whose cycles can be counted. */
#include "mf_pipeline.h"

static int16_t samples[MF_HOP_SAMPLES][MF_CHANNELS];
mf_estimate estimate;

static void draw_noise(void) {
    static uint32_t state = 1;
    for (int index = 0; index < MF_HOP_SAMPLES; index++) {
        for (int channel = 0; channel < MF_CHANNELS; channel++) {
            state = state * 1664525u + 1013904223u;
            samples[index][channel] = (int16_t)((int32_t)(state >> 26) - 32);
        }
    }
}

__attribute__((noinline)) void hop(void) {
    for (int index = 0; index < MF_HOP_SAMPLES; index++) {
        mf_pipeline_push(samples[index], &estimate);
    }
}

__attribute__((noinline)) void fill_window(void) {
    mf_pipeline_reset();
    for (int taken = 0; taken < MF_WINDOW_SAMPLES; taken += MF_HOP_SAMPLES) {
        draw_noise();
        hop();
    }
    draw_noise();
}

int main(void) {
    fill_window();
    hop();
    return 0;
}
