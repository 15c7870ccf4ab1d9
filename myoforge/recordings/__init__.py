"""Reading recordings."""

from myoforge.recordings.recording import NO_LABEL, Dataset, Recording
from myoforge.recordings.spec import DataSpec

__all__ = ["NO_LABEL", "DataSpec", "Dataset", "Recording"]
