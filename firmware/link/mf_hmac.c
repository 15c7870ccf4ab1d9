#include "mf_hmac.h"

#include <string.h>

#define BLOCK_BYTES 64
#define LENGTH_BYTES 8
#define INNER_PAD 0x36
#define OUTER_PAD 0x5C

/* The fractions of the square roots of the first 8 primes, and of the cube roots of the first 64.
 */
static const uint32_t initial_state[8] = {0x6A09E667, 0xBB67AE85, 0x3C6EF372, 0xA54FF53A,
                                          0x510E527F, 0x9B05688C, 0x1F83D9AB, 0x5BE0CD19};
static const uint32_t round_constants[64] = {
    0x428A2F98, 0x71374491, 0xB5C0FBCF, 0xE9B5DBA5, 0x3956C25B, 0x59F111F1, 0x923F82A4, 0xAB1C5ED5,
    0xD807AA98, 0x12835B01, 0x243185BE, 0x550C7DC3, 0x72BE5D74, 0x80DEB1FE, 0x9BDC06A7, 0xC19BF174,
    0xE49B69C1, 0xEFBE4786, 0x0FC19DC6, 0x240CA1CC, 0x2DE92C6F, 0x4A7484AA, 0x5CB0A9DC, 0x76F988DA,
    0x983E5152, 0xA831C66D, 0xB00327C8, 0xBF597FC7, 0xC6E00BF3, 0xD5A79147, 0x06CA6351, 0x14292967,
    0x27B70A85, 0x2E1B2138, 0x4D2C6DFC, 0x53380D13, 0x650A7354, 0x766A0ABB, 0x81C2C92E, 0x92722C85,
    0xA2BFE8A1, 0xA81A664B, 0xC24B8B70, 0xC76C51A3, 0xD192E819, 0xD6990624, 0xF40E3585, 0x106AA070,
    0x19A4C116, 0x1E376C08, 0x2748774C, 0x34B0BCB5, 0x391C0CB3, 0x4ED8AA4A, 0x5B9CCA4F, 0x682E6FF3,
    0x748F82EE, 0x78A5636F, 0x84C87814, 0x8CC70208, 0x90BEFFFA, 0xA4506CEB, 0xBEF9A3F7, 0xC67178F2};

typedef struct {
    uint32_t state[8];
    uint32_t words[16];
    uint32_t size;
} sha256;

static uint32_t rotate(uint32_t x, int bits) {
    return x >> bits | x << (32 - bits);
}

/* The schedule is kept in the block's own 16 words, each replaced once it has been used. */
static uint32_t schedule(uint32_t *words, int round) {
    if (round >= 16) {
        uint32_t x = words[(round - 15) % 16], y = words[(round - 2) % 16];
        words[round % 16] += (rotate(x, 7) ^ rotate(x, 18) ^ x >> 3) + words[(round - 7) % 16] +
                             (rotate(y, 17) ^ rotate(y, 19) ^ y >> 10);
    }
    return words[round % 16];
}

static void compress(sha256 *hash) {
    uint32_t v[8];
    memcpy(v, hash->state, sizeof v);
    for (int round = 0; round < 64; round++) {
        uint32_t a = v[0], e = v[4];
        uint32_t choice = (e & v[5]) ^ (~e & v[6]);
        uint32_t majority = (a & v[1]) ^ (a & v[2]) ^ (v[1] & v[2]);
        uint32_t sum = v[7] + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + choice +
                       round_constants[round] + schedule(hash->words, round);
        v[7] = v[6], v[6] = v[5], v[5] = e, v[4] = v[3] + sum;
        v[3] = v[2], v[2] = v[1], v[1] = a;
        v[0] = sum + (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + majority;
    }
    for (int i = 0; i < 8; i++) {
        hash->state[i] += v[i];
    }
}

static void absorb(sha256 *hash, uint8_t byte) {
    uint32_t *word = &hash->words[hash->size / 4 % 16];
    *word = *word << 8 | byte;
    if (++hash->size % BLOCK_BYTES == 0) {
        compress(hash);
    }
}

static void finish(sha256 *hash, uint8_t *digest) {
    uint64_t bits = (uint64_t)hash->size * 8;
    absorb(hash, 0x80);
    while (hash->size % BLOCK_BYTES != BLOCK_BYTES - LENGTH_BYTES) {
        absorb(hash, 0);
    }
    for (int i = 0; i < LENGTH_BYTES; i++, bits <<= 8) {
        absorb(hash, (uint8_t)(bits >> 56));
    }
    for (int i = 0; i < MF_HMAC_BYTES; i++) {
        digest[i] = (uint8_t)(hash->state[i / 4] >> (24 - 8 * (i % 4)));
    }
}

/* The hash of the padded key and then the data, which `digest` may overlap. */
static void keyed_hash(const uint8_t *key, uint8_t pad, const uint8_t *data, size_t size,
                       uint8_t *digest) {
    sha256 hash = {.size = 0};
    memcpy(hash.state, initial_state, sizeof hash.state);
    for (int i = 0; i < BLOCK_BYTES; i++) {
        absorb(&hash, (uint8_t)(pad ^ (i < MF_HMAC_KEY_BYTES ? key[i] : 0)));
    }
    for (size_t i = 0; i < size; i++) {
        absorb(&hash, data[i]);
    }
    finish(&hash, digest);
}

void mf_hmac(const uint8_t key[MF_HMAC_KEY_BYTES], const void *data, size_t size,
             uint8_t mac[MF_HMAC_BYTES]) {
    keyed_hash(key, INNER_PAD, data, size, mac);
    keyed_hash(key, OUTER_PAD, mac, MF_HMAC_BYTES, mac);
}

bool mf_hmac_matches(const uint8_t key[MF_HMAC_KEY_BYTES], const void *data, size_t size,
                     const uint8_t mac[MF_HMAC_BYTES]) {
    uint8_t expected[MF_HMAC_BYTES];
    volatile uint8_t difference = 0;
    mf_hmac(key, data, size, expected);
    for (int i = 0; i < MF_HMAC_BYTES; i++) {
        difference |= expected[i] ^ mac[i];
    }
    return difference == 0;
}
