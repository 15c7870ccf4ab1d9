/* Spans, little-endian fields and queues of bytes. */
#ifndef MF_BYTES_H
#define MF_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    const uint8_t *data;
    size_t size;
} mf_span;

/* For initialisers. */
#define MF_SPAN(array) {(array), sizeof(array)}
#define MF_BYTES(...) MF_SPAN(((const uint8_t[]){__VA_ARGS__}))
#define MF_LE16(value) (uint8_t)((value) & 0xFF), (uint8_t)((value) >> 8 & 0xFF)

static inline uint16_t mf_le16(const uint8_t *bytes) {
    return (uint16_t)(bytes[0] | bytes[1] << 8);
}

static inline size_t mf_smaller(size_t a, size_t b) {
    return a < b ? a : b;
}

typedef struct {
    uint8_t *bytes;
    size_t capacity, start, size;
} mf_fifo;

#define MF_FIFO(capacity) {(uint8_t[capacity]){0}, (capacity), 0, 0}

static inline size_t mf_fifo_room(const mf_fifo *fifo) {
    return fifo->capacity - fifo->size;
}

/* Adds all the bytes, or none and returns false. */
bool mf_fifo_add(mf_fifo *fifo, const uint8_t *data, size_t size);

/* Both copy the oldest bytes and return how many; peeking leaves them queued. */
size_t mf_fifo_peek(const mf_fifo *fifo, uint8_t *data, size_t capacity);
size_t mf_fifo_take(mf_fifo *fifo, uint8_t *data, size_t capacity);

#endif
