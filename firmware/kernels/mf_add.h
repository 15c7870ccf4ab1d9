/* Adds two tensors of different scales. */
#ifndef MF_ADD_H
#define MF_ADD_H

#include "mf_kernel.h"

/* The compiler has checked these numbers against the reference kernel on every pair of inputs. */
typedef struct {
    int32_t a_factor, b_factor, offset, shift, low, high;
} mf_plane;

MF_INLINE int8_t mf_add_1(int32_t a, int32_t b, mf_plane plane) {
    const int32_t sum = plane.offset + a * plane.a_factor + b * plane.b_factor;
    return mf_clamp(sum >> plane.shift, plane.low, plane.high);
}

MF_INLINE void mf_add(int8_t *out, const int8_t *a, int a_step, const int8_t *b, int b_step,
                      int count, mf_plane plane) {
    const int8_t *const end = out + (count & ~3);
    for (; out != end; out += 4, a += 4 * a_step, b += 4 * b_step) {
        const int32_t a0 = a[0], a1 = a[a_step], b0 = b[0], b1 = b[b_step];
        out[0] = mf_add_1(a0, b0, plane);
        out[1] = mf_add_1(a1, b1, plane);
        const int32_t a2 = a[2 * a_step], a3 = a[3 * a_step];
        const int32_t b2 = b[2 * b_step], b3 = b[3 * b_step];
        out[2] = mf_add_1(a2, b2, plane);
        out[3] = mf_add_1(a3, b3, plane);
    }
    for (int i = 0; i < (count & 3); i++) {
        out[i] = mf_add_1(a[i * a_step], b[i * b_step], plane);
    }
}

#endif
