"""The Pico's own machine code: modules run on CPython, and their viper functions in unicorn."""

import builtins
import io
import struct
from functools import cache
from types import ModuleType, SimpleNamespace

import numpy as np
from unicorn import UC_ARCH_ARM, UC_HOOK_BLOCK, UC_HOOK_CODE, UC_MODE_MCLASS, UC_MODE_THUMB, Uc
from unicorn import arm_const as arm

from myoforge.host.runtimes.micropython import compile_modules

SMALL_INTS = range(-(2**30), 2**30)

# A function object leads to its module's constants, of which one is the table of runtime calls.
FUNCTION, CONTEXT, CONSTANTS, TABLE, ARGUMENTS = 0x100, 0x200, 0x400, 0x800, 0xC00
PASS, DIVIDE, END, CODE = 0x1000, 0x1100, 0x1200, 0x2000
RAM, RAM_BYTES = 0x2000_0000, 1 << 20
FROM_OBJECT, TO_OBJECT, FLOOR_DIVIDE = 3, 4, 46
RETURN = b"\x70\x47"
VIPER = 2


def viper_code(mpy):
    """The machine code of each viper function in a .mpy file, in order."""
    file, found = io.BytesIO(mpy[4:]), []

    def number():
        value, byte = 0, 0x80
        while byte & 0x80:
            byte = file.read(1)[0]
            value = value << 7 | byte & 0x7F
        return value

    def skip_object():
        kind = file.read(1)[0]
        if kind == 10:
            for _ in range(number()):
                skip_object()
        elif kind >= 5:
            file.read(number() + (kind <= 6))

    def read_function():
        head = number()
        code = file.read(head >> 3)
        if head & 3 == VIPER:
            found.append(code)
            number()
        for _ in range(number() if head & 4 else 0):
            read_function()

    names, objects = number(), number()
    for _ in range(names):
        if not (size := number()) & 1:
            file.read(size // 2 + 1)
    for _ in range(objects):
        skip_object()
    read_function()
    return found


@cache
def _compiled(source):
    return viper_code(compile_modules({"module.py": source}, "armv6m")["module.mpy"])


class Thumb:
    """A Cortex-M0 on which a call of any part of the runtime but division is a crash."""

    def __init__(self):
        self.cpu = cpu = Uc(UC_ARCH_ARM, UC_MODE_THUMB | UC_MODE_MCLASS)
        cpu.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M0)
        cpu.mem_map(0, 0x20000)
        cpu.mem_map(RAM, RAM_BYTES)
        table = [0xDEAD0001] * 64
        table[FROM_OBJECT], table[TO_OBJECT], table[FLOOR_DIVIDE] = PASS + 1, PASS + 1, DIVIDE + 1
        self._write(TABLE, table)
        self._write(FUNCTION, [0, CONTEXT])
        self._write(CONTEXT, [0, 0, 0, CONSTANTS])
        self._write(CONSTANTS, [TABLE] * 64)
        cpu.mem_write(PASS, RETURN)
        cpu.mem_write(DIVIDE, RETURN)
        cpu.hook_add(UC_HOOK_CODE, self._divide, begin=DIVIDE, end=DIVIDE)
        self._free, self._modules, self.instructions = CODE, {}, 0

    def count_instructions(self):
        """From now on. Halfwords are counted, and nearly every instruction is one."""

        def count(cpu, address, size, _):
            self.instructions += size // 2

        self.cpu.hook_add(UC_HOOK_BLOCK, count)
        self.cpu.ctl_flush_tb()

    def load_model(self, folder):
        self._folder = folder
        self._modules.pop("mf_model", None)
        return self._import("mf_model")

    def _import(self, name, *arguments):
        if not name.startswith("mf_"):
            return __import__(name, *arguments)
        if name not in self._modules:
            path, module = self._folder / f"{name}.py", ModuleType(name)
            source = path.read_text()
            codes = iter(_compiled(source) if "micropython.viper" in source else ())
            names = dict.fromkeys(("ptr8", "ptr16", "ptr32"))
            own = SimpleNamespace(const=int, viper=lambda f: self._viper(f, next(codes)))

            def load(wanted, *rest):
                return own if wanted == "micropython" else self._import(wanted, *rest)

            module.__file__ = str(path)
            module.__builtins__ = vars(builtins) | names | {"__import__": load}
            exec(compile(source, path, "exec"), vars(module))
            self._modules[name] = module
        return self._modules[name]

    def _viper(self, function, code):
        start = self._free
        self.cpu.mem_write(start, code)
        self._free += len(code) + -len(code) % 4
        returns = function.__annotations__.get("return")

        def call(*arguments):
            assert len(arguments) == function.__code__.co_argcount
            result = self._call(start, arguments)
            assert not returns or result in SMALL_INTS, function.__name__
            return returns(result) if returns else None

        return call

    def _call(self, start, arguments):
        cpu, words, places, free = self.cpu, [], {}, RAM
        for argument in arguments:
            if isinstance(argument, int):
                assert int(argument) in SMALL_INTS
                words.append(argument & 0xFFFFFFFF)
                continue
            owner = memoryview(argument).obj
            whole = np.frombuffer(owner, np.uint8)
            if id(owner) not in places:
                places[id(owner)] = free, whole
                cpu.mem_write(free, whole.tobytes())
                free += len(whole) + -len(whole) % 16 + 16
            offset = np.frombuffer(argument, np.uint8).ctypes.data - whole.ctypes.data
            words.append(places[id(owner)][0] + (offset if len(argument) else 0))
        self._write(ARGUMENTS, words)
        registers = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)
        registers += (arm.UC_ARM_REG_SP, arm.UC_ARM_REG_LR)
        values = (FUNCTION, len(words), 0, ARGUMENTS, RAM + RAM_BYTES, END + 1)
        for register, value in zip(registers, values, strict=True):
            cpu.reg_write(register, value)
        cpu.emu_start(start + 1, END)
        for address, whole in places.values():
            if whole.flags.writeable and len(whole):
                whole[:] = cpu.mem_read(address, len(whole))
        return self._signed(arm.UC_ARM_REG_R0)

    def _divide(self, cpu, *_):
        quotient = self._signed(arm.UC_ARM_REG_R0) // self._signed(arm.UC_ARM_REG_R1)
        cpu.reg_write(arm.UC_ARM_REG_R0, quotient & 0xFFFFFFFF)

    def _signed(self, register):
        return (self.cpu.reg_read(register) ^ 2**31) - 2**31

    def _write(self, address, words):
        self.cpu.mem_write(address, struct.pack(f"<{len(words)}I", *words))
