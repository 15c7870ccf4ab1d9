#include "mf_segment.h"

bool mf_segment_push(mf_segment segment, int32_t *history, uint16_t *count, const int32_t *in,
                     size_t columns) {
    size_t kept = segment.length - segment.block;
    for (size_t column = 0; column < columns; column++, history += segment.length) {
        /* Not memmove: a C library built for size moves a byte at a time. */
        for (size_t at = 0; *count == 0 && at < kept; at++) {
            history[at] = history[at + segment.block];
        }
        history[kept + *count] = in[column];
    }
    if (++*count < segment.block) {
        return false;
    }
    *count = 0;
    return true;
}

/* Two bits of the mean give one of the root, as in long division. */
int32_t mf_root_mean(uint64_t squares, uint32_t count) {
    uint64_t rest = squares / count;
    uint64_t bit = (uint64_t)1 << (rest >> 48 ? 60 : rest >> 32 ? 46 : 30);
    uint64_t root = 0;
    for (; bit != 0; bit >>= 2) {
        uint64_t trial = root | bit;
        root >>= 1;
        if (rest >= trial) {
            rest -= trial;
            root |= bit;
        }
    }
    return (int32_t)root;
}
