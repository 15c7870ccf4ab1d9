"""Reads a .tflite file into a graph, and refuses what cannot be compiled."""

import math
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from ai_edge_litert import schema_py_generated as schema

from myoforge.errors import InputError
from myoforge.quantize.compiler.graph import Buffer, Graph, Layer, Tensor
from myoforge.quantize.compiler.operation import MAX_TENSOR_BYTES, Operation, Runtime
from myoforge.quantize.compiler.operators import MICRO_ONLY, OPERATORS

MAX_FILE_BYTES = 64 << 20
MAX_OPERATORS = 2000
MAX_TENSORS = 20_000
MAX_AXES = 6
SCHEMA_VERSION = 3

_OPERATOR_NAMES = {
    code: name for name, code in vars(schema.BuiltinOperator).items() if name.isupper()
}
_TYPE_NAMES = {
    code: name.lower() for name, code in vars(schema.TensorType).items() if name.isupper()
}
_READABLE_TYPES = ("int8", "int16", "int32", "int64")
_HOW_TO_QUANTIZE = (
    "convert it with full integer quantization, and with inference_input_type and "
    "inference_output_type set to int8"
)


def read_model_file(path: Path) -> bytes:
    """The file's bytes, or just enough of a huge one for `read_graph` to refuse it."""
    with path.open("rb") as stream:
        return stream.read(MAX_FILE_BYTES + 1)


def read_graph(tflite: bytes, match: Runtime | None = None) -> Graph:
    """The layers of a model with one int8 input and one int8 output, in the file's order.

    By default they match LiteRT, unless the model has an operator that follows TFLite Micro alone.
    """
    model = _unpack(tflite)
    network = model.subgraphs[0]
    operators = network.operators or []
    declared = [_tensor(model, entry, index) for index, entry in enumerate(network.tensors or [])]
    names = [_name(_item(model.operatorCodes, op.opcodeIndex, "operator code")) for op in operators]
    first, last = _ends(network, declared)
    _check_operators(names)
    micro_only = sorted(MICRO_ONLY.intersection(names))
    if micro_only and match == "litert":
        raise InputError(f"a model with {micro_only[0]} can match tflite-micro only")
    match = match or ("tflite-micro" if micro_only else "litert")

    ready = {i: tensor for i, tensor in enumerate(declared) if tensor.buffer.data is not None}
    ready[first] = declared[first]
    indices = {declared[first].buffer: first}
    layers: list[Layer] = []
    for number, (name, operator) in enumerate(zip(names, operators, strict=True)):
        sources, targets = _list(operator.inputs), _list(operator.outputs)
        if not targets or any(index != -1 and index not in ready for index in sources):
            raise _damaged(f"operator {number} ({name}) is not connected")
        outputs = [_item(declared, index, "tensor") for index in targets]
        inputs = [ready.get(index) for index in sources]
        operation = Operation(name, number, inputs, outputs, operator.builtinOptions, match, layers)
        result = OPERATORS[name](operation)
        results = result if isinstance(result, list) else [result]
        operation.require(len(results) == len(targets), f"it must have {len(results)} outputs")
        for index, output, made in zip(targets, outputs, results, strict=True):
            operation.require(made.dtype == output.dtype, f"its output is {output.dtype}")
            ready[index] = replace(output, buffer=made.buffer, shape=made.shape)
            indices.setdefault(made.buffer, index)
    if last not in ready or ready[last].buffer.data is not None:
        raise _damaged("nothing computes its output")
    return Graph(declared[first], ready[last], tuple(layers), indices)


def _damaged(reason: str) -> InputError:
    return InputError(f"the model is damaged: {reason}")


def _unpack(tflite: bytes) -> Any:
    if len(tflite) > MAX_FILE_BYTES:
        raise InputError(f"the model is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    if tflite[4:8] != b"TFL3":
        raise InputError("this is not a .tflite model: it lacks the TFL3 mark")
    try:
        root = schema.Model.GetRootAs(tflite, 0)
        if root.Version() != SCHEMA_VERSION:
            raise InputError(
                f"the model has format version {root.Version()}; "
                f"this release reads version {SCHEMA_VERSION}"
            )
        if not root.SubgraphsLength():
            raise _damaged("it holds no graph")
        model = schema.ModelT.InitFromObj(root)
    except (struct.error, IndexError, ValueError, TypeError, OverflowError) as error:
        raise _damaged("it is cut short, or points outside itself") from error
    network = model.subgraphs[0]
    if len(network.operators or []) > MAX_OPERATORS or len(network.tensors or []) > MAX_TENSORS:
        raise InputError(
            f"the model is past the limit of {MAX_OPERATORS} operators and {MAX_TENSORS} tensors"
        )
    return model


def _list(vector: Any) -> list[Any]:
    return [] if vector is None else list(np.asarray(vector).tolist())


def _item(items: Any, index: int, what: str) -> Any:
    if not 0 <= index < len(items or []):
        raise _damaged(f"it has no {what} {index}")
    return items[index]


def _name(code: Any) -> str:
    number = max(code.builtinCode, code.deprecatedBuiltinCode)
    if number == schema.BuiltinOperator.CUSTOM:
        return f"the custom operator {(code.customCode or b'').decode(errors='replace')!r}"
    return str(_OPERATOR_NAMES.get(number, f"operator code {number}"))


def _tensor(model: Any, entry: Any, index: int) -> Tensor:
    shape, dtype = tuple(_list(entry.shape)), _TYPE_NAMES.get(entry.type, "of an unknown type")
    if len(shape) > MAX_AXES or min(shape, default=0) < 0 or math.prod(shape) > MAX_TENSOR_BYTES:
        raise InputError(
            f"tensor {index} has shape {shape[: MAX_AXES + 1]}; "
            f"the limit is {MAX_AXES} axes and 16 Mi values"
        )
    if entry.sparsity is not None:
        raise InputError(f"tensor {index} is sparse; convert the model without sparsity")
    scales = _list(entry.quantization and entry.quantization.scale)
    zero_points = _list(entry.quantization and entry.quantization.zeroPoint)
    if dtype == "int8" and not (
        len(scales) == len(zero_points)
        and all(0 < scale < math.inf for scale in scales)
        and all(-128 <= zero <= 127 for zero in zero_points)
    ):
        raise _damaged(f"tensor {index} has an impossible scale or zero point")

    stored = _item(model.buffers, entry.buffer, "buffer").data
    readable = np.dtype(dtype if dtype in _READABLE_TYPES else "uint8").newbyteorder("<")
    size, data = math.prod(shape) * readable.itemsize, None
    if stored is not None and len(stored):
        if dtype in _READABLE_TYPES and len(stored) != size:
            raise _damaged(f"tensor {index} holds {len(stored)} bytes, but its shape needs {size}")
        data = np.frombuffer(stored, readable)
    elif entry.isVariable or not size:
        # A recurrent layer's state starts every window at zero.
        data = np.full(math.prod(shape), zero_points[0] if zero_points else 0).astype(readable)
    return Tensor(Buffer(size, data=data), shape, dtype, tuple(scales), tuple(zero_points))


def _ends(network: Any, declared: list[Tensor]) -> tuple[int, int]:
    inputs, outputs = _list(network.inputs), _list(network.outputs)
    if len(inputs) != 1 or len(outputs) != 1:
        raise InputError(
            f"the model has {len(inputs)} inputs and {len(outputs)} outputs; "
            "it must have one of each, so concatenate them"
        )
    for role, index in (("input", inputs[0]), ("output", outputs[0])):
        tensor = _item(declared, index, "tensor")
        if tensor.dtype != "int8":
            raise InputError(f"the model's {role} is {tensor.dtype}, not int8: {_HOW_TO_QUANTIZE}")
        if tensor.buffer.data is not None:
            raise _damaged(f"its {role} is empty or constant")
    return inputs[0], outputs[0]


def _check_operators(names: list[str]) -> None:
    unknown = sorted(set(names) - set(OPERATORS))
    if unknown:
        remedy = f"supported are {', '.join(sorted(OPERATORS))}"
        if "DEQUANTIZE" in unknown:
            remedy = f"a part of it is in float, so {_HOW_TO_QUANTIZE}"
        raise InputError(f"the model uses {', '.join(unknown)}, which cannot be compiled; {remedy}")
