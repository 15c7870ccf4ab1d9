#include "mf_decimate.h"

#include <string.h>

bool mf_decimate_step(uint16_t block, unsigned shift, int32_t *sums, uint16_t *count,
                      const int32_t *in, int32_t *out, size_t columns) {
    for (size_t column = 0; column < columns; column++) {
        sums[column] += in[column] >> shift;
    }
    if (++*count < block) {
        return false;
    }
    memcpy(out, sums, columns * sizeof *out);
    memset(sums, 0, columns * sizeof *sums);
    *count = 0;
    return true;
}
