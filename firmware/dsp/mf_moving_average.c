#include "mf_moving_average.h"

void mf_moving_average_step(uint16_t length, unsigned shift, int32_t *ring, int32_t *sums,
                            uint16_t *oldest, const int32_t *in, int32_t *out, size_t columns) {
    int32_t *leaving = &ring[*oldest * columns];
    for (size_t column = 0; column < columns; column++) {
        int32_t share = in[column] >> shift;
        out[column] = sums[column] = sums[column] - leaving[column] + share;
        leaving[column] = share;
    }
    if (++*oldest == length) {
        *oldest = 0;
    }
}
