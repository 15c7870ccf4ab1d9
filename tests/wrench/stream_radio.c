/* A radio that passes the stream straight through the HCI UART, in place of firmware/ble.
 * Three zeros in a row, which frames never make, stand for a new central. */
#include "mf_ble.h"

static uint32_t session = 1, zeros;

void mf_ble_start(const uint8_t device_id[MF_DEVICE_ID_BYTES],
                  const uint8_t build_id[MF_BLE_BUILD_ID_BYTES]) {
    (void)device_id, (void)build_id;
}

bool mf_ble_poll(void) {
    if (zeros >= 3) {
        zeros = 0;
        session++;
    }
    return false;
}

void mf_ble_set_torque(int32_t torque_centi_nm) {
    (void)torque_centi_nm;
}

uint32_t mf_ble_session(void) {
    return session;
}

size_t mf_ble_read(uint8_t *data, size_t capacity) {
    size_t size = 0;
    while (size < capacity && zeros < 3 && mf_hal_uart_read(MF_UART_HCI, data + size, 1)) {
        zeros = data[size++] ? 0 : zeros + 1;
    }
    return size;
}

size_t mf_ble_room(void) {
    return mf_hal_uart_room(MF_UART_HCI);
}

bool mf_ble_write(const uint8_t *data, size_t size) {
    bool fits = mf_ble_room() >= size;
    if (fits) {
        mf_hal_uart_write(MF_UART_HCI, data, size);
    }
    return fits;
}
