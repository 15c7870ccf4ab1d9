"""Hardware in the loop: a device against the integer reference and the float model."""

from myoforge.host.hil.result import CHECK_NAMES, Check, HilResult, Status
from myoforge.host.hil.session import run_hil

__all__ = ["CHECK_NAMES", "Check", "HilResult", "Status", "run_hil"]
