/* The layout of any Cortex-M image. memory.ld is written from the board's [memory] table. */
INCLUDE memory.ld

ENTRY(mf_start)

SECTIONS
{
    .text : {
        KEEP(*(.vectors))
        *(.text .text.*)
        *(.rodata .rodata.*)
        . = ALIGN(4);
    } > FLASH

    .ARM.exidx : { *(.ARM.exidx*) } > FLASH

    /* The stack comes first, so that an overflow leaves RAM instead of spoiling data. */
    .stack (NOLOAD) : ALIGN(8) {
        mf_stack_start = .;
        . += mf_stack_bytes;
        mf_stack_end = .;
    } > RAM

    /* Kept across a reset. */
    .noinit (NOLOAD) : { *(.noinit .noinit.*) } > RAM

    .data : ALIGN(4) {
        mf_data_start = .;
        *(.data .data.*)
        . = ALIGN(4);
        mf_data_end = .;
    } > RAM AT > FLASH
    mf_data_image = LOADADDR(.data);

    .bss (NOLOAD) : {
        mf_bss_start = .;
        *(.bss .bss.* COMMON)
        mf_bss_end = .;
    } > RAM AT > RAM
}
