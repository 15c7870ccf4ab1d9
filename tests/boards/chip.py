"""A chip in Unicorn whose registers are those of the vendor's SVD file.

Any access to an address or a bit that the SVD lacks is a fault. What the registers do is modelled
by subclasses, which know them by the SVD's names alone. There are no interrupts: a test calls the
handler.
"""

import io
import re
import struct
from functools import cache

from elftools.elf.elffile import ELFFile
from unicorn import UC_ARCH_ARM, UC_HOOK_MEM_WRITE, UC_MODE_MCLASS, UC_MODE_THUMB, Uc
from unicorn import arm_const as arm

from myoforge.firmware import FIRMWARE_DIR
from myoforge.host.board import load_board
from myoforge.host.flash.contents import flash_contents
from myoforge.host.toolchain import link_image
from tests.boards.svd import load_svd

RAM, RAM_BYTES = 0x2000_0000, 0x4_0000
SCRATCH = 0x6000_0000
"""Memory for a call's buffers, and after it the address that calls return to."""
RETURN = SCRATCH + 0x1000
CORE = 0xE000_0000
NVIC_ISER, SYST_RVR, DWT_CYCCNT = 0xE000_E100, 0xE000_E014, 0xE000_1004
ARGUMENTS = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)


@cache
def hal_program(board_name):
    """An image that holds every function of hal.h."""
    names = re.findall(r"^\w+ (mf_hal_\w+)\(", (FIRMWARE_DIR / "hal.h").read_text(), re.MULTILINE)
    uses = "".join(f"keep = (void (*)(void)){name};\n" for name in names)
    main = f'#include "hal.h"\nvoid (*volatile keep)(void);\nint main(void) {{\n{uses}}}\n'
    return link_image(load_board(board_name), {"main.c": main})


@cache
def symbols(image):
    table = ELFFile(io.BytesIO(image.executable)).get_section_by_name(".symtab")
    return {symbol.name: symbol["st_value"] for symbol in table.iter_symbols()}


class Chip:
    def __init__(self, svd_file, flash_start, flash_bytes):
        self.svd = load_svd(svd_file)
        self.flash_start, self.flash_bytes = flash_start, flash_bytes
        self.by_address = {}
        for register in self.svd.registers.values():
            self.by_address.setdefault(register.address, []).append(register)
        self.values, self.core, self.faults, self.erased = {}, {}, [], []
        self.enabled_irqs = set()
        self.cpu = Uc(UC_ARCH_ARM, UC_MODE_THUMB | UC_MODE_MCLASS)
        self.cpu.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M4)
        for start, size in ((flash_start, flash_bytes), (RAM, RAM_BYTES), (SCRATCH, 0x2000)):
            self.cpu.mem_map(start, size)
        self.cpu.mem_write(flash_start, b"\xff" * flash_bytes)
        last = flash_start + flash_bytes - 1
        self.cpu.hook_add(UC_HOOK_MEM_WRITE, self._on_program, begin=flash_start, end=last)
        for start, size in ((0x4000_0000, 0x1010_0000), (CORE, 0x10_0000)):
            self.cpu.mmio_map(start, size, self._on_read, start, self._on_write, start)

    def __getitem__(self, name):
        """A register, as "RCC.CR", or a field, as "RCC.CR:HSEON"."""
        register, mask = self._find(name)
        return (self.values.get(register.address, register.reset) & mask) // (mask & -mask)

    def __setitem__(self, name, value):
        register, mask = self._find(name)
        others = self[register.name] & ~mask
        self.values[register.address] = others | (value * (mask & -mask) & mask)

    def choice(self, name):
        """The SVD's name for the value that a field holds."""
        register, field = name.split(":")
        names = self.svd.registers[register].enums[field]
        return next(key for key, value in names.items() if value == self[name])

    def address(self, name):
        return self.svd.registers[name].address

    def expect(self, condition, text):
        if not condition:
            self.faults.append(text)

    def boot(self, board_name):
        """Start a program of the HAL alone, and call `mf_hal_init`."""
        self.start(board_name, hal_program(board_name), until="main")
        self.call("mf_hal_init")
        return self

    def start(self, board_name, image, until):
        self.symbols = symbols(image)
        contents = flash_contents(load_board(board_name), image.executable)
        self.cpu.mem_write(contents.start, contents.data)
        self.cpu.reg_write(arm.UC_ARM_REG_SP, 0)  # as no bootloader would leave it
        self.run(struct.unpack_from("<I", contents.data, 4)[0], self.symbols[until])

    def run(self, start, end):
        self.cpu.emu_start(start | 1, end & ~1, count=20_000_000)
        assert self.cpu.reg_read(arm.UC_ARM_REG_PC) == end & ~1, "it did not come to an end"
        assert not self.faults, self.faults

    def call(self, function, *arguments):
        for register, value in zip(ARGUMENTS, arguments, strict=False):
            self.cpu.reg_write(register, value)
        self.cpu.reg_write(arm.UC_ARM_REG_LR, RETURN | 1)
        self.run(self.symbols[function], RETURN)
        return self.cpu.reg_read(arm.UC_ARM_REG_R0)

    def interrupt(self, name):
        assert self.svd.irqs[name] in self.enabled_irqs
        self.call("mf_port_interrupt", self.svd.irqs[name])

    def memory(self, address, size):
        return bytes(self.cpu.mem_read(address, size))

    def erase(self, address, size):
        self.erased.append(range(address, address + size))
        self.cpu.mem_write(address, b"\xff" * size)

    def read(self, address):
        if address not in self.by_address or address >= CORE:
            self.expect(address >= CORE, f"read of {address:#x}, which is no register")
            return self.core.get(address, 0)
        name = self._register(address).name
        self.before_read(name)
        return self[name]

    def write(self, address, value):
        if address >= CORE:
            self.core[address] = value
            if 0 <= address - NVIC_ISER < 32:
                first = (address - NVIC_ISER) * 8
                self.enabled_irqs |= {first + bit for bit in range(32) if value >> bit & 1}
        elif address in self.by_address:
            register = self._register(address)
            self.expect(not value & ~register.known_bits, f"{register.name} = {value:#x}")
            before = self[register.name]
            self[register.name] = value
            self.after_write(register.name, before)
        else:
            self.faults.append(f"write to {address:#x}, which is no register")

    def _register(self, address):
        return self.by_address[address][-1]

    def _find(self, name):
        register_name, _, field = name.partition(":")
        register = self.svd.registers[register_name]
        return register, register.mask(field) if field else 0xFFFF_FFFF

    def _on_read(self, cpu, offset, size, start):
        return self.read(start + offset)

    def _on_write(self, cpu, offset, size, value, start):
        self.write(start + offset, value)

    def _on_program(self, cpu, access, address, size, value, data):
        self.expect(self.may_program(size), f"flash at {address:#x} was not open for writing")
        self.expect(self.memory(address, size) == b"\xff" * size, f"{address:#x} was not erased")
