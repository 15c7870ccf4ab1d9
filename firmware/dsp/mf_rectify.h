/* Full-wave rectification. */
#ifndef MF_RECTIFY_H
#define MF_RECTIFY_H

#include <stddef.h>
#include <stdint.h>

/* The front end's headroom keeps INT32_MIN from reaching this stage. */
void mf_rectify_step(const int32_t *in, int32_t *out, size_t columns);

#endif
