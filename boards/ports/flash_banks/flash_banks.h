/* The HAL's storage in a chip's own flash, where board.toml's [memory] table puts it. */
#ifndef MF_FLASH_BANKS_H
#define MF_FLASH_BANKS_H

#include <stdbool.h>
#include <stdint.h>

/* The port defines these. What the flash then holds is checked for it. */
bool mf_port_flash_program(uint32_t address, uint32_t word);
bool mf_port_flash_erase(uint32_t address, uint32_t size);

#endif
