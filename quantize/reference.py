"""The integer reference for a network: LiteRT's reference kernels, which TFLite Micro matches."""

from functools import cached_property
from typing import Any

import numpy as np
from ai_edge_litert.interpreter import Interpreter, OpResolverType
from numpy.typing import ArrayLike, NDArray

from myoforge.errors import InputError


class ReferenceModel:
    """An int8 model with one input and one output, run one window at a time."""

    def __init__(self, tflite: bytes) -> None:
        self._tflite = tflite
        self._interpreter = self._load(keep_tensors=False)
        self._input = self._interpreter.get_input_details()[0]
        self._output = self._interpreter.get_output_details()[0]

    @property
    def input_shape(self) -> tuple[int, ...]:
        """With the leading batch axis."""
        return tuple(int(side) for side in self._input["shape"])

    def run(self, window: ArrayLike) -> NDArray[np.int8]:
        """The flat output for one input, given in any shape of the right size."""
        self._invoke(self._interpreter, window)
        output: NDArray[np.int8] = self._interpreter.get_tensor(self._output["index"])
        return output.reshape(-1)

    def tensors(self, window: ArrayLike) -> dict[int, NDArray[np.int8]]:
        """The input and every int8 tensor computed from it, by index, each in its own shape."""
        self._invoke(self._tracer, window)
        return {index: self._tracer.get_tensor(index) for index in self._computed}

    @cached_property
    def _tracer(self) -> Any:
        return self._load(keep_tensors=True)

    @cached_property
    def _computed(self) -> list[int]:
        types = {detail["index"]: detail["dtype"] for detail in self._tracer.get_tensor_details()}
        outputs = [int(i) for step in self._tracer._get_ops_details() for i in step["outputs"]]
        return [int(self._input["index"]), *(i for i in outputs if types.get(i) == np.int8)]

    def _load(self, keep_tensors: bool) -> Any:
        # The default kernels (XNNPACK) round differently from those on a microcontroller.
        try:
            interpreter = Interpreter(
                model_content=self._tflite,
                experimental_op_resolver_type=OpResolverType.BUILTIN_REF,
                experimental_preserve_all_tensors=keep_tensors,
            )
            interpreter.allocate_tensors()
        except (ValueError, RuntimeError) as error:
            raise InputError(f"LiteRT cannot load the model: {error}") from error
        return interpreter

    def _invoke(self, interpreter: Any, window: ArrayLike) -> None:
        # A recurrent layer would otherwise start from the state that the last window left.
        interpreter.reset_all_variables()
        values = np.asarray(window, dtype=np.int8).reshape(self.input_shape)
        interpreter.set_tensor(self._input["index"], values)
        interpreter.invoke()
