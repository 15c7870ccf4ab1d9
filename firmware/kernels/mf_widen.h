/* Sign-extends int8 taps into the pairs of int16 that a dual multiply-add takes. */
#ifndef MF_WIDEN_H
#define MF_WIDEN_H

#include "mf_kernel.h"

/* Bytes 0, 2, 1 and 3 of `word`, which was loaded from `from`. */
MF_INLINE void mf_widen_word(int16_t *to, MF_UNUSED const int8_t *from, MF_UNUSED uint32_t word) {
#if MF_DSP
    uint32_t even, odd;
    __asm__("sxtb16 %0, %1" : "=r"(even) : "r"(word));
    mf_store(to, even);
    __asm__("sxtb16 %0, %1, ror #8" : "=r"(odd) : "r"(word));
    mf_store(to + 2, odd);
#else
    to[0] = from[0], to[1] = from[2], to[2] = from[1], to[3] = from[3];
#endif
}

MF_INLINE void mf_widen_16(int16_t *to, const int8_t *from) {
    const uint32_t a = mf_load(from), b = mf_load(from + 4);
    const uint32_t c = mf_load(from + 8), d = mf_load(from + 12);
    mf_widen_word(to, from, a);
    mf_widen_word(to + 4, from + 4, b);
    mf_widen_word(to + 8, from + 8, c);
    mf_widen_word(to + 12, from + 12, d);
}

/* Whole words are reordered as above, and the last few bytes are not. */
MF_INLINE void mf_widen(int16_t *to, const int8_t *from, int size) {
    const int8_t *const end = from + (size & ~31);
    for (; from != end; to += 32, from += 32) {
        mf_widen_16(to, from);
        mf_widen_16(to + 16, from + 16);
    }
    if (size & 16) {
        mf_widen_16(to, from);
        to += 16, from += 16;
    }
    MF_UNROLL(3)
    for (int i = 0; i < (size & 12); i += 4) {
        mf_widen_word(to + i, from + i, mf_load(from + i));
    }
    MF_UNROLL(3)
    for (int i = size & 12; i < (size & 15); i++) {
        to[i] = from[i];
    }
}

#endif
