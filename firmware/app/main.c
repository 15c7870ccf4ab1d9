#include "hal.h"
#include "mf_app.h"

int main(void) {
    mf_hal_init();
    mf_app_start();
    for (;;) {
        if (!mf_app_poll()) {
            mf_hal_idle();
        }
    }
}
