#include "mf_biquads.h"

/* The top 64 bits of a 96-bit product. */
static int64_t feedback(int64_t y, int32_t coefficient) {
    return (((int64_t)(uint32_t)y * coefficient) >> 32) + (y >> 32) * coefficient;
}

/* The design bounds the sum but not its parts, so they are added modulo 2^64. */
static int32_t section_step(const int32_t *c, unsigned post_shift, mf_section_state *s, int32_t x) {
    uint64_t sum = (uint64_t)((int64_t)x * c[0]);
    sum += (uint64_t)((int64_t)s->x1 * c[1]);
    sum += (uint64_t)((int64_t)s->x2 * c[2]);
    sum += (uint64_t)feedback(s->y1, c[3]);
    sum += (uint64_t)feedback(s->y2, c[4]);
    s->x2 = s->x1;
    s->x1 = x;
    s->y2 = s->y1;
    s->y1 = (int64_t)(sum << (post_shift + 1));
    return (int32_t)(s->y1 >> 32);
}

void mf_biquads_step(const mf_cascade *cascades, size_t cascade_count, mf_section_state *state,
                     const int32_t *in, int32_t *out, size_t columns) {
    for (size_t column = 0; column < columns; column++) {
        for (const mf_cascade *cascade = cascades; cascade < cascades + cascade_count; cascade++) {
            int32_t x = in[column];
            for (size_t section = 0; section < cascade->sections; section++) {
                x = section_step(&cascade->coefficients[5 * section], cascade->post_shift, state++,
                                 x);
            }
            *out++ = x;
        }
    }
}
