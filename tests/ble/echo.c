/* The radio without the application: it echoes the stream. */
#include "hal.h"
#include "mf_ble.h"

int main(void) {
    uint8_t id[MF_DEVICE_ID_BYTES];
    mf_hal_init();
    mf_hal_device_id(id);
    mf_ble_start(id, (const uint8_t *)"build-id");
    for (;;) {
        uint8_t bytes[MF_BLE_STREAM_BYTES];
        bool busy = mf_ble_poll();
        size_t size = mf_ble_read(bytes, mf_ble_room());
        mf_ble_write(bytes, size);
        if (!busy && size == 0) {
            mf_hal_idle();
        }
    }
}
