"""Which family of kernels suits each processor."""

from enum import Enum

from myoforge.errors import InputError


class Target(Enum):
    PORTABLE = "portable"
    DSP = "dsp"
    HELIUM = "helium"


CPUS = {
    "generic": Target.PORTABLE,
    "cortex-m0": Target.PORTABLE,
    "cortex-m0plus": Target.PORTABLE,
    "cortex-m1": Target.PORTABLE,
    "cortex-m3": Target.PORTABLE,
    "cortex-m23": Target.PORTABLE,
    "cortex-m4": Target.DSP,
    "cortex-m7": Target.DSP,
    "cortex-m33": Target.DSP,
    "cortex-m35p": Target.DSP,
    "cortex-m52": Target.HELIUM,
    "cortex-m55": Target.HELIUM,
    "cortex-m85": Target.HELIUM,
}


def target_for(cpu: str) -> Target:
    """The target for a GCC -mcpu name, which may end in options such as +nodsp."""
    name, *options = cpu.lower().split("+")
    name = name.removesuffix(".small-multiply")
    if name not in CPUS or not all(option.replace(".", "").isalnum() for option in options):
        raise InputError(f"unknown CPU {cpu!r}; choose from {', '.join(CPUS)}")
    if "nodsp" in options:
        return Target.PORTABLE
    return Target.DSP if "nomve" in options and CPUS[name] is Target.HELIUM else CPUS[name]
