/* The sum of the last few samples, each shifted right so that it cannot overflow. */
#ifndef MF_MOVING_AVERAGE_H
#define MF_MOVING_AVERAGE_H

#include <stddef.h>
#include <stdint.h>

/* `ring` holds `length` frames. It, `sums` and `oldest` start as zeros. */
void mf_moving_average_step(uint16_t length, unsigned shift, int32_t *ring, int32_t *sums,
                            uint16_t *oldest, const int32_t *in, int32_t *out, size_t columns);

#endif
