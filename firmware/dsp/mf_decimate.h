/* One frame for each block of samples: their sum, each shifted right so that it cannot overflow. */
#ifndef MF_DECIMATE_H
#define MF_DECIMATE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Returns true, with `out` written, at the end of a block. `sums` and `count` start as zeros. */
bool mf_decimate_step(uint16_t block, unsigned shift, int32_t *sums, uint16_t *count,
                      const int32_t *in, int32_t *out, size_t columns);

#endif
