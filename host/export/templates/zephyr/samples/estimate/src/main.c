/* Checks the library, then feeds it samples on a timer and prints an estimate a hop. */
#include <zephyr/kernel.h>

#include "myoforge.h"

K_TIMER_DEFINE(sample_timer, NULL, NULL);

/* Read your ADC here: the counts must be on the scale of the training recordings. */
static void read_sample(int16_t sample[MF_CHANNELS]) {
    for (int channel = 0; channel < MF_CHANNELS; channel++) {
        sample[channel] = 0;
    }
}

int main(void) {
    printk("self-test %s\n", mf_self_test() ? "passed" : "FAILED");
    k_timeout_t period = K_USEC(1000000000u / MF_RATE_MILLIHZ);
    k_timer_start(&sample_timer, period, period);
    while (k_timer_status_sync(&sample_timer) > 0) {
        int16_t sample[MF_CHANNELS];
        mf_estimate estimate;
        read_sample(sample);
        if (mf_pipeline_push(sample, &estimate)) {
            printk("%d\n", (int)(MF_CLASSES ? estimate.label : estimate.value));
        }
    }
    return 0;
}
