// Checks the library, then samples analog inputs and prints an estimate a hop.
#include <myoforge.h>

static const uint32_t PERIOD_US = 1000000000ul / MF_RATE_MILLIHZ;
static uint32_t next_us;

// Adapt this to your amplifier: the counts must be on the scale of the training recordings.
static int16_t readChannel(int channel) {
    return (int16_t)(analogRead(A0 + channel) - 512);
}

void setup() {
    Serial.begin(115200);
    Serial.println(mf_self_test() ? "self-test passed" : "self-test FAILED");
    next_us = micros();
}

void loop() {
    if ((int32_t)(micros() - next_us) < 0) {
        return;
    }
    next_us += PERIOD_US;
    int16_t sample[MF_CHANNELS];
    for (int channel = 0; channel < MF_CHANNELS; channel++) {
        sample[channel] = readChannel(channel);
    }
    mf_estimate estimate;
    if (mf_pipeline_push(sample, &estimate)) {
        Serial.println((long)(MF_CLASSES ? estimate.label : estimate.value));
    }
}
