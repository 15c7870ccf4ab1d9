/* The CRC-32 of zlib and Ethernet. */
#ifndef MF_CRC32_H
#define MF_CRC32_H

#include <stddef.h>
#include <stdint.h>

/* Continues `crc`, which is 0 at the start. */
uint32_t mf_crc32(uint32_t crc, const void *data, size_t size);

#endif
