#include "mf_log.h"

/* log2(1 + i / 32) in Q16. */
static const int32_t segments_q16[33] = {
    0,     2909,  5732,  8473,  11136, 13727, 16248, 18704, 21098, 23433, 25711,
    27936, 30109, 32234, 34312, 36346, 38336, 40286, 42196, 44068, 45904, 47705,
    49472, 51207, 52911, 54584, 56229, 57845, 59434, 60997, 62534, 64047, 65536};

static int32_t log2_q16(uint32_t x) {
    int32_t octave = 31;
    for (int bits = 16; bits > 0; bits /= 2) {
        if (x >> (32 - bits) == 0) {
            x <<= bits;
            octave -= bits;
        }
    }
    const int32_t *segment = &segments_q16[(x >> 26) & 31];
    int32_t within_q16 = (int32_t)((x >> 10) & 0xFFFF);
    return octave * 65536 + segment[0] + (((segment[1] - segment[0]) * within_q16) >> 16);
}

void mf_log_step(const int32_t *knees, size_t copies, const int32_t *in, int32_t *out,
                 size_t columns) {
    for (size_t column = 0; column < columns; column++) {
        uint32_t x = in[column] < 0 ? 0 : (uint32_t)in[column];
        for (size_t copy = 0; copy < copies; copy++) {
            *out++ = log2_q16(x + (uint32_t)*knees++);
        }
    }
}
