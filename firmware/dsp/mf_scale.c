#include "mf_scale.h"

void mf_scale_step(const mf_scale *scales, const int32_t *in, int32_t *out, size_t columns) {
    for (size_t column = 0; column < columns; column++) {
        const mf_scale *scale = &scales[column];
        int64_t product = ((int64_t)in[column] - scale->offset) * scale->multiplier;
        int64_t y = ((product >> (scale->shift - 1)) + 1) >> 1;
        out[column] = y < INT8_MIN ? INT8_MIN : y > INT8_MAX ? INT8_MAX : (int32_t)y;
    }
}
