/* Start-up, interrupts, sleep, reset and the stack's high-water mark on any Cortex-M. */
#include "cortex_m.h"

#include <string.h>

#include "hal.h"

#define NVIC_ISER(word) MF_REGISTER(0xE000E100u + 4 * (word))
#define SCB_VTOR MF_REGISTER(0xE000ED08u)
#define SCB_AIRCR MF_REGISTER(0xE000ED0Cu)
#define SCB_CPACR MF_REGISTER(0xE000ED88u)
#define AIRCR_SYSTEM_RESET 0x05FA0004u
#define CPACR_FPU_AND_MVE (0xFu << 20)

#define SYSTICK_EXCEPTION 15
#define FIRST_IRQ_EXCEPTION 16
#define STACK_PAINT 0xA5C3E187u
#define FAULT_MARK 0xFA17FA17u

/* From image.ld. */
extern uint32_t mf_stack_start[], mf_stack_end[];
extern uint8_t mf_data_image[], mf_data_start[], mf_data_end[], mf_bss_start[], mf_bss_end[];

int main(void);
void mf_start(void);

static uint32_t fault_mark __attribute__((section(".noinit")));
static bool followed_fault;
static volatile bool interrupted;

static void on_fault(void) {
    fault_mark = FAULT_MARK;
    mf_hal_reset();
}

__attribute__((weak)) void mf_port_systick(void) {}

static void on_interrupt(void) {
    uint32_t exception;
    __asm__ volatile("mrs %0, ipsr" : "=r"(exception));
    if (exception == SYSTICK_EXCEPTION) {
        mf_port_systick();
    } else {
        mf_port_interrupt(exception - FIRST_IRQ_EXCEPTION);
    }
    interrupted = true;
}

static const union {
    uint32_t *stack;
    void (*handler)(void);
} vectors[FIRST_IRQ_EXCEPTION + MF_IRQ_COUNT] __attribute__((section(".vectors"), used)) = {
    [0] = {.stack = mf_stack_end},
    [1] = {.handler = mf_start},
    [2 ... SYSTICK_EXCEPTION - 1] = {.handler = on_fault},
    [SYSTICK_EXCEPTION... SYSTICK_EXCEPTION + MF_IRQ_COUNT] = {.handler = on_interrupt},
};

static void paint_stack(void) {
    uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (volatile uint32_t *word = mf_stack_start; word < top; word++) {
        *word = STACK_PAINT;
    }
}

void mf_start(void) {
#if defined(__ARM_FP) || defined(__ARM_FEATURE_MVE)
    SCB_CPACR |= CPACR_FPU_AND_MVE;
    __asm__ volatile("dsb\n\tisb" : : : "memory");
#endif
    SCB_VTOR = (uint32_t)vectors; /* a bootloader that jumps here may have left its own */
    memcpy(mf_data_start, mf_data_image, (uintptr_t)mf_data_end - (uintptr_t)mf_data_start);
    memset(mf_bss_start, 0, (uintptr_t)mf_bss_end - (uintptr_t)mf_bss_start);
    paint_stack();
    followed_fault = fault_mark == FAULT_MARK;
    fault_mark = 0;
    main();
    mf_hal_reset();
}

void mf_irq_enable(uint32_t irq) {
    NVIC_ISER(irq / 32) = 1u << (irq % 32);
}

bool mf_reset_followed_fault(void) {
    return followed_fault;
}

void mf_hal_idle(void) {
    /* An interrupt since the last call may have brought work that the caller has not seen. */
    uint32_t primask = mf_irq_mask();
    if (!interrupted) {
        __asm__ volatile("dsb\n\twfi");
    }
    interrupted = false;
    mf_irq_restore(primask);
}

void mf_hal_reset(void) {
    __asm__ volatile("dsb" : : : "memory");
    SCB_AIRCR = AIRCR_SYSTEM_RESET;
    for (;;) {
        __asm__ volatile("dsb");
    }
}

uint32_t mf_hal_stack_bytes(void) {
    return (uintptr_t)mf_stack_end - (uintptr_t)mf_stack_start;
}

uint32_t mf_hal_stack_used_bytes(void) {
    const uint32_t *word = mf_stack_start;
    while (*word == STACK_PAINT) {
        word++;
    }
    return (uintptr_t)mf_stack_end - (uintptr_t)word;
}
