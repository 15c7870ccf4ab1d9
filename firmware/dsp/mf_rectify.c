#include "mf_rectify.h"

void mf_rectify_step(const int32_t *in, int32_t *out, size_t columns) {
    for (size_t column = 0; column < columns; column++) {
        out[column] = in[column] < 0 ? -in[column] : in[column];
    }
}
