"""The integer reference for a network: LiteRT's reference kernels, or TFLite Micro's for an LSTM.

The two runtimes compute an LSTM's curves differently, and microcontrollers run the second.
"""

from functools import cached_property
from typing import Any

import numpy as np
from ai_edge_litert.interpreter import Interpreter, OpResolverType
from numpy.typing import ArrayLike, NDArray

from myoforge.errors import InputError, ToolError

_LSTM = "UNIDIRECTIONAL_SEQUENCE_LSTM"
_SPARE_ARENA_BYTES = 1 << 20

_Tensors = dict[int, NDArray[np.int8]]


class ReferenceModel:
    """An int8 model with one input and one output, run from rest on one window at a time."""

    def __init__(self, tflite: bytes) -> None:
        self._tflite = tflite
        self._litert = self._load_litert(keep_tensors=False)
        self._input = self._litert.get_input_details()[0]
        self._output: int = self._litert.get_output_details()[0]["index"]
        self._steps = self._litert._get_ops_details()
        self._has_lstm = any(step["op_name"] == _LSTM for step in self._steps)

    @property
    def input_shape(self) -> tuple[int, ...]:
        """With the leading batch axis."""
        return tuple(int(side) for side in self._input["shape"])

    def run(self, window: ArrayLike) -> NDArray[np.int8]:
        """The flat output for one input, given in any shape of the right size."""
        return self._invoke(window, [self._output])[self._output].reshape(-1)

    def tensors(self, window: ArrayLike) -> _Tensors:
        """The input and every int8 tensor computed from it, by index, each in its own shape."""
        return self._invoke(window, self._computed)

    def _invoke(self, window: ArrayLike, wanted: list[int]) -> _Tensors:
        values = np.ascontiguousarray(window, np.int8).reshape(self.input_shape)
        if self._has_lstm:
            self._micro.reset()
            self._micro.set_input(values, 0)
            self._micro.invoke()
            return {i: np.array(self._micro.GetTensor(i, 0)["tensor_data"]) for i in wanted}
        interpreter = self._litert if wanted == [self._output] else self._tracer
        interpreter.set_tensor(self._input["index"], values)
        interpreter.invoke()
        return {index: interpreter.get_tensor(index) for index in wanted}

    @cached_property
    def _computed(self) -> list[int]:
        types = {detail["index"]: detail["dtype"] for detail in self._litert.get_tensor_details()}
        outputs = [int(index) for step in self._steps for index in step["outputs"]]
        return [int(self._input["index"]), *(i for i in outputs if types.get(i) == np.int8)]

    @cached_property
    def _tracer(self) -> Any:
        return self._load_litert(keep_tensors=True)

    @cached_property
    def _micro(self) -> Any:
        try:
            from tflite_micro.python.tflite_micro import runtime
        except ImportError:
            raise ToolError(
                "the reference for an LSTM is the tflite-micro package, which exists for Linux on "
                "x86-64 only: use such a machine, or a model without an LSTM"
            ) from None
        sizes = (int(np.prod(detail["shape"])) for detail in self._litert.get_tensor_details())
        try:
            return runtime.Interpreter.from_bytes(
                self._tflite,
                arena_size=4 * sum(sizes) + _SPARE_ARENA_BYTES,
                intrepreter_config=runtime.InterpreterConfig.kPreserveAllTensors,
            )
        except (ValueError, RuntimeError) as error:
            raise InputError(f"TFLite Micro cannot load the model: {error}") from error

    def _load_litert(self, keep_tensors: bool) -> Any:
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
