#include "fake_hal.h"

#include <assert.h>

#include "hal.h"

mf_fifo to_device = MF_FIFO(1 << 16), from_device = MF_FIFO(512);
uint32_t now_ms = UINT32_MAX - 1000; /* so that every test sees it wrap */

uint32_t mf_hal_millis(void) {
    return now_ms;
}

size_t mf_hal_uart_read(mf_uart uart, uint8_t *data, size_t capacity) {
    assert(uart == MF_UART_HCI);
    return mf_fifo_take(&to_device, data, capacity);
}

size_t mf_hal_uart_room(mf_uart uart) {
    assert(uart == MF_UART_HCI);
    return mf_fifo_room(&from_device);
}

/* A real port would hold up the main loop if its queue were full. */
void mf_hal_uart_write(mf_uart uart, const uint8_t *data, size_t size) {
    assert(size <= mf_hal_uart_room(uart));
    if (size > 0) {
        mf_fifo_add(&from_device, data, size);
    }
}
