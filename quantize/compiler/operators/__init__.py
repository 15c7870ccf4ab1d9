"""The operators that compile. Each reader appends layers to the graph and returns its result."""

from collections.abc import Callable

from myoforge.quantize.compiler.graph import Tensor
from myoforge.quantize.compiler.operation import Operation
from myoforge.quantize.compiler.operators import (
    activation,
    arithmetic,
    attention,
    batches,
    concatenation,
    convolution,
    lstm,
    padding,
    pooling,
    reshaping,
    slicing,
    softmax,
)

OPERATORS: dict[str, Callable[[Operation], Tensor | list[Tensor]]] = {
    "ADD": arithmetic.read_add,
    "AVERAGE_POOL_2D": pooling.read_pool,
    "BATCH_MATMUL": attention.read_batch_matmul,
    "BATCH_TO_SPACE_ND": batches.read_batch_to_space,
    "CONCATENATION": concatenation.read_concatenation,
    "CONV_2D": convolution.read_convolution,
    "DEPTHWISE_CONV_2D": convolution.read_depthwise,
    "EXPAND_DIMS": reshaping.read_expand_dims,
    "FULLY_CONNECTED": convolution.read_dense,
    "GATHER": reshaping.read_gather,
    "LOGISTIC": activation.read_curve,
    "MAX_POOL_2D": pooling.read_pool,
    "MEAN": pooling.read_mean,
    "MUL": arithmetic.read_multiply,
    "PACK": concatenation.read_pack,
    "PAD": padding.read_pad,
    "PADV2": padding.read_pad,
    "QUANTIZE": activation.read_quantize,
    "REDUCE_MAX": pooling.read_reduce_max,
    "REDUCE_PROD": reshaping.read_reduce_prod,
    "RELU": activation.read_relu,
    "RELU6": activation.read_relu,
    "RELU_N1_TO_1": activation.read_relu,
    "RESHAPE": reshaping.read_reshape,
    "REVERSE_V2": attention.read_reverse,
    "SHAPE": reshaping.read_shape,
    "SLICE": slicing.read_slice,
    "SOFTMAX": softmax.read_softmax,
    "SPACE_TO_BATCH_ND": batches.read_space_to_batch,
    "SPLIT": slicing.read_split,
    "SPLIT_V": slicing.read_split,
    "SQUEEZE": reshaping.read_squeeze,
    "STRIDED_SLICE": slicing.read_strided_slice,
    "SUB": arithmetic.read_add,
    "SUM": attention.read_sum,
    "TANH": activation.read_curve,
    "TRANSPOSE": slicing.read_transpose,
    "UNIDIRECTIONAL_SEQUENCE_LSTM": lstm.read_lstm,
}

MICRO_ONLY = {"UNIDIRECTIONAL_SEQUENCE_LSTM"}
"""Operators that are compiled as TFLite Micro computes them, which is not as LiteRT does."""
