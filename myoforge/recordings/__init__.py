"""Reading recordings."""

from myoforge.recordings.dataset import load_dataset
from myoforge.recordings.reading import load_recording
from myoforge.recordings.recording import NO_LABEL, Dataset, Recording
from myoforge.recordings.spec import DataSpec

__all__ = ["NO_LABEL", "DataSpec", "Dataset", "Recording", "load_dataset", "load_recording"]
