#include "mf_morlet.h"

static uint64_t square(int64_t sum, unsigned shift) {
    int32_t part = (int32_t)(((sum >> (shift - 1)) + 1) >> 1);
    return (uint64_t)((int64_t)part * part);
}

static uint64_t power(const mf_morlet_band *band, unsigned shift, const int32_t *end) {
    int64_t real = 0, imaginary = 0;
    const int32_t *tap = band->taps;
    for (const int32_t *x = end - band->tap_count; x < end; x++, tap += 2) {
        real += (int64_t)*x * tap[0];
        imaginary += (int64_t)*x * tap[1];
    }
    return square(real, shift) + square(imaginary, shift);
}

bool mf_morlet_step(const mf_morlet *bank, int32_t *history, uint16_t *count, const int32_t *in,
                    int32_t *out, size_t columns) {
    if (!mf_segment_push(bank->segment, history, count, in, columns)) {
        return false;
    }
    for (size_t column = 0; column < columns; column++) {
        const int32_t *end = history + (column + 1) * bank->segment.length;
        for (size_t index = 0; index < bank->band_count; index++) {
            const mf_morlet_band *band = &bank->bands[index];
            uint64_t sum = 0;
            for (uint32_t look = 0; look < band->looks; look++) {
                sum += power(band, bank->shift, end - look * bank->segment.block / band->looks);
            }
            *out++ = mf_root_mean(sum, band->looks);
        }
    }
    return true;
}
