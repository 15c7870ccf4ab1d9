/* HMAC-SHA-256 (RFC 2104, FIPS 180-4) with a key of one fixed size. */
#ifndef MF_HMAC_H
#define MF_HMAC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MF_HMAC_KEY_BYTES 32
#define MF_HMAC_BYTES 32

void mf_hmac(const uint8_t key[MF_HMAC_KEY_BYTES], const void *data, size_t size,
             uint8_t mac[MF_HMAC_BYTES]);

/* Takes the same time wherever `mac` is wrong. */
bool mf_hmac_matches(const uint8_t key[MF_HMAC_KEY_BYTES], const void *data, size_t size,
                     const uint8_t mac[MF_HMAC_BYTES]);

#endif
