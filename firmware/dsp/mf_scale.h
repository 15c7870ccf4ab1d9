/* Maps each column onto the int8 range. */
#ifndef MF_SCALE_H
#define MF_SCALE_H

#include <stddef.h>
#include <stdint.h>

/* (x - offset) * multiplier / 2^shift, rounded half up and clamped. */
typedef struct {
    int32_t offset;
    uint16_t multiplier;
    uint8_t shift;
} mf_scale;

void mf_scale_step(const mf_scale *scales, const int32_t *in, int32_t *out, size_t columns);

#endif
