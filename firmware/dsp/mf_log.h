/* Companding: log2(max(x, 0) + knee) in Q16. */
#ifndef MF_LOG_H
#define MF_LOG_H

#include <stddef.h>
#include <stdint.h>

/* Each column gives `copies` outputs, and `knees` holds a positive value for each output. */
void mf_log_step(const int32_t *knees, size_t copies, const int32_t *in, int32_t *out,
                 size_t columns);

#endif
