/* What the stages share that look at the last so many samples once a block. */
#ifndef MF_SEGMENT_H
#define MF_SEGMENT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint16_t length;
    uint16_t block; /* at most `length` */
} mf_segment;

/* Adds a frame to `history`, which holds `length` samples for each column, oldest first. Returns
 * true at the end of a block, when each row ends with this frame. `history` and `count` start as
 * zeros. */
bool mf_segment_push(mf_segment segment, int32_t *history, uint16_t *count, const int32_t *in,
                     size_t columns);

/* The floor of the square root of squares / count, for sums below 2^62. */
int32_t mf_root_mean(uint64_t squares, uint32_t count);

#endif
