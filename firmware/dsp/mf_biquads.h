/* Cascades of biquads that equal CMSIS-DSP's arm_biquad_cas_df1_32x64_q31 bit for bit. */
#ifndef MF_BIQUADS_H
#define MF_BIQUADS_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    const int32_t *coefficients; /* b0 b1 b2 -a1 -a2 a section, Q31 over 2^post_shift */
    uint8_t sections;
    uint8_t post_shift;
} mf_cascade;

/* Outputs are kept in Q63: with 32 bits a slow envelope would stall far from zero. */
typedef struct {
    int32_t x1, x2;
    int64_t y1, y2;
} mf_section_state;

/* Filters each of `columns` values by every cascade. `state` holds an entry for each section of
 * each cascade of each column, and starts as zeros. */
void mf_biquads_step(const mf_cascade *cascades, size_t cascade_count, mf_section_state *state,
                     const int32_t *in, int32_t *out, size_t columns);

#endif
