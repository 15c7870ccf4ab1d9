#ifndef HARNESS_H
#define HARNESS_H

#include <stdbool.h>
#include <stdint.h>

enum { PASSED = -1, OUTPUT = -2, STRAY_WRITE = -3, TIMING = -4 };

#define MARGIN 17

typedef struct {
    void (*run)(const int8_t *input, int8_t *output);
    void (*spoil)(int value);
    void (*reset)(void);
    bool (*push)(const int8_t *frame, int8_t *output);
    int windows, window_frames, hop, frame_size;
    const int8_t *input;
    int8_t *output;
    uint32_t output_size;
    const int8_t *expected; /* for each window: the output, then the traced tensors */
    int expected_size;
    const int32_t *offsets; /* of each tensor in that, or -1 */
} test_case;

extern const test_case cases[];

void check_trace(uint16_t tensor, uint32_t offset, const int8_t *data, uint32_t size);

#endif
