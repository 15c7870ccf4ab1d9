"""The C firmware as a program on this computer."""

from myoforge.host.build import build_from_c
from myoforge.host.runtimes import Runtime

RUNTIME = Runtime(build_from_c, files=lambda firmware: {"firmware": firmware.image.executable})
