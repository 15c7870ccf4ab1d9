/* Requantizes stored sums step by step, for the rare layer that no shorter formula fits. */
#ifndef MF_SUMS_H
#define MF_SUMS_H

#include "mf_kernel.h"

typedef struct {
    const int32_t *table; /* a row for each channel */
    int32_t channels, zero_point, low, high;
} mf_requantization;

/* A row is a Q31 mantissa and an exponent. */
MF_FUNCTION void mf_rescale_sums(const mf_requantization *how, const int32_t *sums, int8_t *out,
                                 int pixels) {
    for (; pixels > 0; pixels--) {
        for (const int32_t *row = how->table; row != how->table + 2 * how->channels; row += 2) {
            const int32_t value = mf_rescale(*sums++, row[0], (int)row[1]);
            *out++ = mf_output(value, how->zero_point, how->low, how->high);
        }
    }
}

/* round(sum * scale) in double precision, without floating point. The scale has a mantissa of
 * 53 bits in `row[0]` and `row[1]`, and is that over 2^(32 + row[2]). */
MF_INLINE int32_t mf_round_product(int32_t sum, const int32_t *row) {
    const uint32_t size = sum < 0 ? 0u - (uint32_t)sum : (uint32_t)sum;
    const uint64_t low = (uint64_t)size * (uint32_t)row[1];
    uint64_t high = (uint64_t)size * (uint32_t)row[0] + (low >> 32);
    if ((uint32_t)high << 21 == UINT32_MAX << 21) {
        /* Only now can the product's own rounding, to 53 bits, carry it over a half. */
        uint64_t half_step = 1;
        for (uint64_t rest = high >> 21; rest != 0; rest >>= 1) {
            half_step <<= 1;
        }
        high += ((uint32_t)low + (half_step >> 1)) >> 32;
    }
    const uint64_t rounded = ((high >> (row[2] - 1)) + 1) >> 1;
    const int32_t limited = rounded < 512 ? (int32_t)rounded : 512;
    return sum < 0 ? -limited : limited;
}

MF_FUNCTION void mf_round_sums(const mf_requantization *how, const int32_t *sums, int8_t *out,
                               int pixels) {
    for (; pixels > 0; pixels--) {
        for (const int32_t *row = how->table; row != how->table + 3 * how->channels; row += 3) {
            *out++ =
                mf_output(mf_round_product(*sums++, row), how->zero_point, how->low, how->high);
        }
    }
}

#endif
