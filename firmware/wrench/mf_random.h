/* Numbers that are unlikely to come up twice. They are not secret. */
#ifndef MF_RANDOM_H
#define MF_RANDOM_H

#include <stdint.h>

/* Takes in anything that differs from one start to the next, such as noise or timing. */
void mf_random_stir(uint32_t value);

uint64_t mf_random(void);

#endif
