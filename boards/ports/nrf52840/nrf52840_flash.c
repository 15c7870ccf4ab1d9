#include "flash_banks.h"
#include "hal.h"
#include "nrf52840.h"

#define NVMC_READY MF_REGISTER(0x4001E400u)
#define NVMC_CONFIG MF_REGISTER(0x4001E504u)
#define NVMC_ERASEPAGE MF_REGISTER(0x4001E508u)
#define CONFIG_READ 0u
#define CONFIG_WRITE 1u
#define CONFIG_ERASE 2u

#define PAGE_BYTES 4096u
#define ERASE_TIMEOUT_MS 200u /* a page takes 85 ms, in which the core stalls */

#if MF_STORAGE_START % PAGE_BYTES || MF_STORAGE_BANK_BYTES % PAGE_BYTES
#error "each bank of the storage must be whole pages: see [memory] in board.toml"
#endif

static bool operate(uint32_t mode, volatile uint32_t *address, uint32_t value) {
    NVMC_CONFIG = mode;
    __asm__ volatile("dsb\n\tisb" : : : "memory");
    *address = value;
    __asm__ volatile("dsb" : : : "memory");
    bool done = mf_wait_for(&NVMC_READY, 1, 1, MF_POLLS(MF_CLOCK_HZ, ERASE_TIMEOUT_MS));
    NVMC_CONFIG = CONFIG_READ;
    return done;
}

bool mf_port_flash_program(uint32_t address, uint32_t word) {
    return operate(CONFIG_WRITE, &MF_REGISTER(address), word);
}

bool mf_port_flash_erase(uint32_t address, uint32_t size) {
    for (uint32_t end = address + size; address < end; address += PAGE_BYTES) {
        mf_hal_watchdog_feed();
        if (!operate(CONFIG_ERASE, &NVMC_ERASEPAGE, address)) {
            return false;
        }
    }
    return true;
}
