/* Answers each byte with the cause of the last reset; 's' first overflows the stack. */
#include "hal.h"

static volatile bool deeper = true;

static uint8_t recurse(void) {
    volatile uint8_t frame[64] = {0};
    return deeper ? recurse() + frame[0] : 0;
}

int main(void) {
    mf_hal_init();
    for (;;) {
        uint8_t byte;
        if (mf_hal_uart_read(MF_UART_LINK, &byte, 1)) {
            byte = byte == 's' ? recurse() : (uint8_t)mf_hal_reset_cause();
            mf_hal_uart_write(MF_UART_LINK, &byte, 1);
        }
        mf_hal_idle();
    }
}
