#include "flash_banks.h"
#include "hal.h"
#include "stm32f4.h"
#include "systick.h"

#define FLASH_KEYR FLASH(0x04)
#define FLASH_SR FLASH(0x0C)
#define FLASH_CR FLASH(0x10)
#define KEY_1 0x45670123u
#define KEY_2 0xCDEF89ABu
#define SR_ERRORS 0xF2u /* OPERR, WRPERR, PGAERR, PGPERR, PGSERR */
#define SR_BSY (1u << 16)
#define CR_PG (1u << 0)
#define CR_SER (1u << 1)
#define CR_SNB_SHIFT 3
#define CR_PSIZE_WORD (2u << 8) /* at 2.7 V and above */
#define CR_STRT (1u << 16)
#define CR_LOCK (1u << 31)

/* Each megabyte is four sectors of 16 KB, one of 64 KB and seven of 128 KB. */
#define FLASH_START 0x08000000u
#define KB 1024u
#define MEGABYTE (1024 * KB)
#define SNB_SECOND_MEGABYTE 16u
#define SECTOR_BYTES(address)                                                                      \
    ((address) % MEGABYTE < 64 * KB    ? 16 * KB                                                   \
     : (address) % MEGABYTE < 128 * KB ? 64 * KB                                                   \
                                       : 128 * KB)
#define STARTS_SECTOR(address) ((address) % SECTOR_BYTES(address) == 0)

#if !STARTS_SECTOR(MF_STORAGE_START) ||                                                            \
    !STARTS_SECTOR(MF_STORAGE_START + MF_STORAGE_BANK_BYTES) ||                                    \
    !STARTS_SECTOR(MF_STORAGE_START + 2 * MF_STORAGE_BANK_BYTES)
#error "each bank of the storage must be whole sectors: see [memory] in board.toml"
#endif

static uint32_t sector_number(uint32_t address) {
    uint32_t offset = address % MEGABYTE;
    uint32_t sector = offset < 64 * KB ? offset / (16 * KB) : 4 + offset / (128 * KB);
    return sector + (address - FLASH_START) / MEGABYTE * SNB_SECOND_MEGABYTE;
}

static bool wait_until_idle(void) {
    return mf_wait_for(&FLASH_SR, SR_BSY, 0, MF_POLLS(mf_hal_clock_hz(), MF_STM32_ERASE_MS));
}

/* The data cache goes off: it would keep old contents, and by an erratum of the STM32F42x a read
 * from one bank during a write to the other can corrupt it. */
static bool begin(uint32_t operation) {
    if (!mf_stm32_is_silicon() || !wait_until_idle()) {
        return false;
    }
    if (FLASH_CR & CR_LOCK) {
        FLASH_KEYR = KEY_1;
        FLASH_KEYR = KEY_2;
    }
    FLASH_ACR &= ~ACR_DCEN;
    FLASH_SR = SR_ERRORS;
    FLASH_CR = CR_PSIZE_WORD | operation;
    return true;
}

static bool finish(void) {
    __asm__ volatile("dsb" : : : "memory"); /* BSY rises only once the write has arrived */
    if (!wait_until_idle()) {
        return false; /* writing to CR would now stall the bus */
    }
    FLASH_CR = CR_LOCK;
    FLASH_ACR |= ACR_DCRST;
    FLASH_ACR &= ~ACR_DCRST;
    FLASH_ACR |= ACR_DCEN;
    return !(FLASH_SR & SR_ERRORS);
}

bool mf_port_flash_program(uint32_t address, uint32_t word) {
    if (!begin(CR_PG)) {
        return false;
    }
    MF_REGISTER(address) = word;
    return finish();
}

bool mf_port_flash_erase(uint32_t address, uint32_t size) {
    bool erased = true;
    for (uint32_t end = address + size; erased && address < end; address += SECTOR_BYTES(address)) {
        if (!begin(CR_SER | sector_number(address) << CR_SNB_SHIFT)) {
            return false;
        }
        /* Code in the same megabyte stalls until the end, and SysTick's handler with it. */
        uint32_t start_ticks = mf_hal_ticks(), start_cycles = mf_cycles();
        mf_hal_watchdog_feed();
        FLASH_CR |= CR_STRT;
        erased = finish();
        mf_systick_catch_up(start_ticks, mf_cycles() - start_cycles);
        mf_hal_watchdog_feed();
    }
    return erased;
}
