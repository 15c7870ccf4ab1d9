/* A scalogram: the RMS magnitude of each of a bank of complex filters, once a block. */
#ifndef MF_MORLET_H
#define MF_MORLET_H

#include "mf_segment.h"

typedef struct {
    const int32_t *taps; /* a real and an imaginary part each, for the oldest sample first */
    uint16_t tap_count;
    uint16_t looks; /* how often in a block it is applied */
} mf_morlet_band;

typedef struct {
    mf_segment segment; /* as long as the longest band and a block, less one */
    uint8_t shift;      /* of each filter's sum; it keeps a block's power below 2^62 */
    uint8_t band_count;
    const mf_morlet_band *bands;
} mf_morlet;

/* Returns true, with each column's bands in `out`, at the end of a block. `history` and `count`
 * are as for mf_segment_push. */
bool mf_morlet_step(const mf_morlet *bank, int32_t *history, uint16_t *count, const int32_t *in,
                    int32_t *out, size_t columns);

#endif
