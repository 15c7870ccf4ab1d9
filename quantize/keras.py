"""TensorFlow and its Keras 2, imported quietly and set up so that a seed fixes the result."""

import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

# Networks this small train fastest on one thread and without oneDNN, and their weights then do
# not depend on the number of cores. The user's own environment wins.
for _name, _value in {
    "TF_CPP_MIN_LOG_LEVEL": "3",
    "TF_ENABLE_ONEDNN_OPTS": "0",
    "TF_NUM_INTRAOP_THREADS": "1",
    "TF_NUM_INTEROP_THREADS": "1",
    "TF_USE_LEGACY_KERAS": "1",
    "CUDA_VISIBLE_DEVICES": "-1",
}.items():
    os.environ.setdefault(_name, _value)

import tensorflow as tf  # noqa: E402
import tf_keras as keras  # noqa: E402

tf.get_logger().setLevel("ERROR")

Model: TypeAlias = Any
Tensor: TypeAlias = Any

__all__ = ["Model", "Tensor", "keras", "quietly", "tf"]


@contextmanager
def quietly() -> Iterator[None]:
    """Discard what TensorFlow's C++ code prints, which no log level turns off."""
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    with tempfile.TemporaryFile() as sink, warnings.catch_warnings(action="ignore"):
        try:
            for descriptor in saved:
                os.dup2(sink.fileno(), descriptor)
            yield
        finally:
            sys.stdout.flush()
            sys.stderr.flush()
            for descriptor, copy in saved.items():
                os.dup2(copy, descriptor)
                os.close(copy)
