#include "mf_bytes.h"

#include <string.h>

bool mf_fifo_add(mf_fifo *fifo, const uint8_t *data, size_t size) {
    if (size > mf_fifo_room(fifo)) {
        return false;
    }
    size_t end = (fifo->start + fifo->size) % fifo->capacity;
    size_t before_wrap = mf_smaller(size, fifo->capacity - end);
    memcpy(fifo->bytes + end, data, before_wrap);
    memcpy(fifo->bytes, data + before_wrap, size - before_wrap);
    fifo->size += size;
    return true;
}

size_t mf_fifo_peek(const mf_fifo *fifo, uint8_t *data, size_t capacity) {
    size_t size = mf_smaller(capacity, fifo->size);
    size_t before_wrap = mf_smaller(size, fifo->capacity - fifo->start);
    memcpy(data, fifo->bytes + fifo->start, before_wrap);
    memcpy(data + before_wrap, fifo->bytes, size - before_wrap);
    return size;
}

size_t mf_fifo_take(mf_fifo *fifo, uint8_t *data, size_t capacity) {
    size_t size = mf_fifo_peek(fifo, data, capacity);
    fifo->start = (fifo->start + size) % fifo->capacity;
    fifo->size -= size;
    return size;
}
