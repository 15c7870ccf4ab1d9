/* Time features and db3 wavelet-packet energies of a sliding segment. */
#ifndef MF_WAVELET_H
#define MF_WAVELET_H

#include "mf_segment.h"

/* Mean absolute value, standard deviation, zero crossings and Willison amplitude (both in Q16),
 * and the root of the energy a sample in each of eight bands, lowest first. */
#define MF_WAVELET_FEATURES 12

typedef struct {
    mf_segment segment;        /* whose length is a multiple of 8 */
    uint8_t shift;             /* of amplitudes; 4^shift is at least the length */
    const int32_t *thresholds; /* Willison's, one a column */
    int32_t *scratch;          /* twice the length */
} mf_wavelet;

/* Returns true, with each column's features in `out`, at the end of a block. `history` and `count`
 * are as for mf_segment_push. */
bool mf_wavelet_step(const mf_wavelet *wavelet, int32_t *history, uint16_t *count,
                     const int32_t *in, int32_t *out, size_t columns);

#endif
