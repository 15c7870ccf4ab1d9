/* Adds or multiplies two tensors of different scales. */
#ifndef MF_ARITHMETIC_H
#define MF_ARITHMETIC_H

#include "mf_kernel.h"

/* The compiler has checked these numbers against the reference kernel on every pair of inputs. */
typedef struct {
    bool is_product;
    int32_t a, b; /* each input's factor in a sum, or its zero point in a product */
    int32_t multiplier, tie;
    int32_t offset, shift, low, high;
} mf_formula;

MF_INLINE int8_t mf_combine_1(int32_t a, int32_t b, mf_formula f) {
    const int32_t value = f.is_product ? mf_line((uint32_t)((a - f.a) * (b - f.b)), f.multiplier,
                                                 f.offset, f.tie, false)
                                       : f.offset + a * f.a + b * f.b;
    return mf_clamp(value >> f.shift, f.low, f.high);
}

#if MF_HELIUM
MF_INLINE int32x4_t mf_load_4(const int8_t *from, int step) {
    return step ? vldrbq_s32(from) : vdupq_n_s32(*from);
}

MF_INLINE int32x4_t mf_combine_vector(int32x4_t a, int32x4_t b, mf_formula f) {
    int32x4_t value;
    if (f.is_product) {
        a = vshlq_n_s32(vmulq_s32(vsubq_n_s32(a, f.a), vsubq_n_s32(b, f.b)), 8);
        value = vaddq_n_s32(vmulhq_s32(a, vdupq_n_s32(f.multiplier)), f.offset);
        value = f.tie ? vmlaq_n_s32(value, vshrq_n_s32(a, 31), f.tie) : value;
    } else {
        value = vmlaq_n_s32(vmlasq_n_s32(a, vdupq_n_s32(f.a), f.offset), b, f.b);
    }
    value = vshlq_r_s32(value, -f.shift);
    return vminq_s32(vmaxq_s32(value, vdupq_n_s32(f.low)), vdupq_n_s32(f.high));
}
#endif

/* A step is 1, or 0 to repeat one value. */
MF_INLINE void mf_combine_4(int8_t *out, const int8_t *a, int a_step, const int8_t *b, int b_step,
                            mf_formula f) {
#if MF_HELIUM
    vstrbq_s32(out, mf_combine_vector(mf_load_4(a, a_step), mf_load_4(b, b_step), f));
#else
    MF_UNROLL(2)
    for (int i = 0; i < 4; i += 2) {
        const int32_t a0 = a[i * a_step], a1 = a[(i + 1) * a_step];
        const int32_t b0 = b[i * b_step], b1 = b[(i + 1) * b_step];
        out[i] = mf_combine_1(a0, b0, f);
        out[i + 1] = mf_combine_1(a1, b1, f);
    }
#endif
}

MF_INLINE void mf_combine(int8_t *out, const int8_t *a, int a_step, const int8_t *b, int b_step,
                          int count, mf_formula f) {
    const int8_t *const end = out + (count & ~3);
    for (; out != end; out += 4, a += 4 * a_step, b += 4 * b_step) {
        mf_combine_4(out, a, a_step, b, b_step, f);
    }
    for (int i = 0; i < (count & 3); i++) {
        out[i] = mf_combine_1(a[i * a_step], b[i * b_step], f);
    }
}

#endif
