#include "mf_wavelet.h"

#define TAPS 6
#define BANDS 8
#define ONE_COUNT 65536
#define CROSSING_SHIFT 3

/* Daubechies' third wavelet. The high-pass is the same, reversed and with alternating signs. */
static const int32_t low_pass_q30[TAPS] = {37823943,  -91741869, -144966979,
                                           493789708, 866393161, 357202286};

static void count_steps(const int32_t *x, size_t length, uint32_t threshold, int32_t *crossings,
                        int32_t *willison) {
    *crossings = *willison = 0;
    for (size_t at = 1; at < length; at++) {
        int32_t low = x[at] < x[at - 1] ? x[at] : x[at - 1];
        int32_t high = x[at] < x[at - 1] ? x[at - 1] : x[at];
        uint32_t step = (uint32_t)high - (uint32_t)low;
        *crossings += low < 0 && high > 0 && step > threshold >> CROSSING_SHIFT ? ONE_COUNT : 0;
        *willison += step > threshold ? ONE_COUNT : 0;
    }
}

static uint64_t squares_about(int32_t centre, const int32_t *x, size_t length) {
    uint64_t sum = 0;
    for (size_t at = 0; at < length; at++) {
        int32_t deviation = x[at] - centre;
        sum += (uint64_t)((int64_t)deviation * deviation);
    }
    return sum;
}

static void measure_size(const int32_t *x, uint32_t length, int32_t *mean_absolute,
                         int32_t *deviation) {
    uint64_t above = 0, below = 0;
    for (size_t at = 0; at < length; at++) {
        above += x[at] > 0 ? (uint32_t)x[at] : 0;
        below += x[at] < 0 ? (uint32_t)-x[at] : 0;
    }
    /* Rounded down, by unsigned division alone: the signed kind would add a library routine. */
    int32_t mean = above >= below ? (int32_t)((above - below) / length)
                                  : -(int32_t)((below - above + length - 1) / length);
    *mean_absolute = (int32_t)((above + below) / length);
    *deviation = mf_root_mean(squares_about(mean, x, length), length);
}

/* One periodic packet becomes its low half followed by its high half. */
static void split(const int32_t *x, size_t size, int32_t *halves) {
    for (size_t pair = 0; pair < size / 2; pair++) {
        int64_t low = 1 << 29, high = 1 << 29;
        size_t at = (2 * pair + TAPS / 2) % size;
        for (size_t tap = 0; tap < TAPS; tap += 2) {
            /* The size is even and `at` is odd, so a pair of samples never straddles the end. */
            low += (int64_t)x[at] * low_pass_q30[tap] + (int64_t)x[at - 1] * low_pass_q30[tap + 1];
            high += (int64_t)x[at] * -low_pass_q30[TAPS - 1 - tap] +
                    (int64_t)x[at - 1] * low_pass_q30[TAPS - 2 - tap];
            at = at == 1 ? size - 1 : at - 2;
        }
        halves[pair] = (int32_t)(low >> 30);
        halves[size / 2 + pair] = (int32_t)(high >> 30);
    }
}

static void measure_bands(int32_t *packets, int32_t *spare, uint32_t length, int32_t *bands) {
    size_t size = length;
    for (; size > length / BANDS; size /= 2) {
        for (size_t start = 0; start < length; start += size) {
            split(&packets[start], size, &spare[start]);
        }
        int32_t *halves = spare;
        spare = packets;
        packets = halves;
    }
    /* Halving the rate mirrors a high band, so the packets come in Gray-code order. */
    for (size_t band = 0; band < BANDS; band++) {
        const int32_t *packet = &packets[(band ^ band >> 1) * size];
        bands[band] = mf_root_mean(squares_about(0, packet, size), length);
    }
}

bool mf_wavelet_step(const mf_wavelet *wavelet, int32_t *history, uint16_t *count,
                     const int32_t *in, int32_t *out, size_t columns) {
    if (!mf_segment_push(wavelet->segment, history, count, in, columns)) {
        return false;
    }
    uint32_t length = wavelet->segment.length;
    int32_t *x = wavelet->scratch;
    for (size_t column = 0; column < columns; column++) {
        const int32_t *segment = &history[column * length];
        int32_t *features = &out[column * MF_WAVELET_FEATURES];
        for (size_t at = 0; at < length; at++) {
            x[at] = segment[at] >> wavelet->shift;
        }
        measure_size(x, length, &features[0], &features[1]);
        count_steps(segment, length, (uint32_t)wavelet->thresholds[column], &features[2],
                    &features[3]);
        measure_bands(x, x + length, length, &features[4]);
    }
    return true;
}
