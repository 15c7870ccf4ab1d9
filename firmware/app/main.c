/* The main loop: requests from the link, each passed to the module that answers it. */
#include <string.h>

#include "hal.h"
#include "mf_build.h"
#include "mf_link.h"
#include "mf_pipeline.h"
#include "mf_test.h"

static void write_wire(const uint8_t *data, size_t size) {
    mf_hal_uart_write(MF_UART_LINK, data, size);
}

static mf_link wire;

static void send_info(mf_link *link, const mf_frame *request) {
    mf_info_msg info = {
        .model_hash = MF_MODEL_HASH,
        .build_id = MF_BUILD_ID,
        .clock_hz = mf_hal_clock_hz(),
        .rate_millihz = MF_RATE_MILLIHZ,
        .channels = MF_CHANNELS,
        .window_samples = MF_WINDOW_SAMPLES,
        .hop_samples = MF_HOP_SAMPLES,
        .classes = MF_CLASSES,
        .decimals = MF_DECIMALS,
    };
    mf_hal_device_id(info.device_id);
    mf_link_reply(link, request, MF_MSG_INFO, &info, sizeof info);
}

static void handle(mf_link *link, const mf_frame *request) {
    if (request->type == MF_MSG_HELLO) {
        send_info(link, request);
    } else if (!mf_test_handle(link, request)) {
        mf_link_refuse(link, request, MF_REFUSAL_UNKNOWN);
    }
}

int main(void) {
    mf_hal_init();
    mf_pipeline_reset();
    wire.write = write_wire;
    for (;;) {
        uint8_t bytes[64];
        mf_frame request;
        size_t size = mf_hal_uart_read(MF_UART_LINK, bytes, sizeof bytes);
        for (size_t i = 0; i < size; i++) {
            if (mf_link_receive(&wire, bytes[i], &request)) {
                handle(&wire, &request);
            }
        }
        if (size == 0) {
            mf_hal_idle();
        }
    }
}
