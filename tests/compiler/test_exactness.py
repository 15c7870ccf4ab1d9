"""Networks chosen for the edges of the arithmetic, and of each kernel's reach."""

import numpy as np
import pytest

from myoforge.quantize.compiler import compile_model
from myoforge.quantize.compiler.fixedpoint import Multiplier, Requantization
from myoforge.quantize.reference import ReferenceModel
from tests.compiler.builder import Builder
from tests.compiler.harness import BOARDS, Case, case, check

EVERY_VALUE = np.arange(-128, 128)
ORACLES = ("litert", "tflite-micro")


def edges():
    def grow(net, x):
        x = net.conv(x, 5, (3, 2), (2, 1), (1, 3), "same")
        x = net.depthwise(x, (2, 4), 2, dilation=(3, 1), stride=(1, 2), padding="same")
        return net.conv(net.pad(x, [(0, 0), (2, 0), (0, 3), (0, 0)]), 4, (3, 3), dilation=(2, 1))

    yield case("dilated, unevenly padded", (1, 8, 7, 3), grow, zero=-77)


def scales_far_apart():
    scales = np.geomspace(1e-4, 1e-2, 12)
    for oracle in ORACLES:
        yield case(
            f"dense scales 100 times apart, {oracle}",
            (1, 9, 40),
            lambda net, x: net.dense(x, 12, scales=scales),
            oracle=oracle,
        )


def ties():
    """Every input times 1 and -1, scaled by simple fractions, lands on many exact halves."""
    fractions = [2, 1, 1 / 2, 1 / 4, 1 / 8, 3 / 16]
    given = {"weights": [1, -1] * 3, "bias": [0] * 6, "scales": fractions, "zero": 3}
    every = {"inputs": EVERY_VALUE[None], "scale": 1.0, "zero": 0}
    for scale in (1, 98):

        def conv(net, x, scale=scale):
            return net.conv(x, 6, (1, 1), scale=scale, **given)

        yield case(f"conv ties / {scale}", (1, 256, 1, 1), conv, **every)
    for oracle, scale in (("tflite-micro", 1), ("litert", 1), ("litert", 6), ("litert", 98)):

        def dense(net, x, scale=scale):
            settings = given | {"weights": [1, -1, 49, -49, 98, 7]}
            return net.dense(x, 6, scale=scale, **settings)

        yield case(f"dense ties / {scale}, {oracle}", (1, 256, 1), dense, oracle=oracle, **every)


def int32_limits():
    """Biases at both ends of int32, which some inputs carry past the end."""
    given = {
        "weights": [1, 1, 127, -127, 1, 1, 100, 100],
        "bias": [2**31 - 129, 129 - 2**31, 2**31 - 1, -(2**31), 2**30, -(2**30), 2**23, 0],
        "scales": [2**-25, 2**-25, 2**-24, 2**-31, 2**-31, 2**-31, 2**-17, 3],
        "scale": 1.0,
    }
    layers = {
        "conv": lambda net, x: net.conv(x, 8, (1, 1), **given),
        "dense": lambda net, x: net.dense(x, 8, **given),
        "depthwise": lambda net, x: net.depthwise(net.concat([x] * 8, 3), (1, 1), **given),
    }
    for name, grow in layers.items():
        yield case(f"{name} at int32's limits", (1, 256, 1, 1), grow, scale=1.0, zero=0,
                   inputs=EVERY_VALUE[None])  # fmt: skip


def dead_channel_network():
    """As the converter stores weights near 1e-12 beside a bias of -1.2."""
    scales = np.array([2e-3, 1.2 / 0.05 / 2**30, 2e-3, 2e-3])
    weights = np.random.default_rng(0).integers(-127, 128, (4, 3, 1, 3))
    weights[1] = 0
    net = Builder(0, (1, 12, 1, 3), zero=-20)
    given = {"weights": weights, "scales": scales, "bias": [9, -(2**30), 0, -70], "scale": 0.04}
    return net.finish(net.conv(net.input, 4, (3, 1), zero=10, **given))


def dead_channel():
    noise = np.random.default_rng(1).integers(-128, 128, (12, 3))
    flat_electrode = noise * [1, 0, 1] + [0, -20, 0]
    windows = np.array([noise, flat_electrode, noise * 0 - 20, noise, noise]).reshape(5, -1)
    yield Case("dead channel, flat electrode, same window", dead_channel_network(), inputs=windows)


def extreme_sums():
    """Sums past 24 bits, and weights of -128, which rule out the quickest kernels."""
    inputs = np.random.default_rng(0).choice([-128, 127], (4, 3 * 701), p=[0.9, 0.1])
    inputs[0], inputs[1] = 127, -128
    for lowest in (-127, -128):
        weights = np.repeat([[127], [lowest], [lowest], [127], [-1]], 701, axis=1)
        given = {"weights": weights, "scales": np.linspace(3e-6, 9e-6, 5), "bias": None}
        for shape in ((1, 3, 701), (1, 701)):
            yield case(
                f"weights of 127 and {lowest} on {shape}",
                shape,
                lambda net, x, given=given: net.dense(x, 5, **given),
                inputs=inputs[:, : np.prod(shape)],
            )


def long_reaches():
    def far(net, x):
        x = net.depthwise(x, (2, 2), stride=(1, 3))
        return net.conv(x, 3, (2, 1))

    yield case("rows and pixels over 4,095 bytes apart", (1, 3, 5, 1400), far)
    yield case("many taps", (1, 75, 1, 9), lambda net, x: net.depthwise(x, (70, 1)))
    yield case("a large pool", (1, 20, 15, 5), lambda net, x: net.reduce(x, [1, 2]))
    yield case("many classes", (1, 3, 300), lambda net, x: net.softmax(x, 0.3))


def other_forms():
    def split(net, x):
        parts = [net.like(x, (1, 4, 3)) for _ in range(2)]
        net.operator("SPLIT", [net.constant(2), x], parts, "SplitOptions", numSplits=2)
        packed = net.like(x, (1, 4, 2, 3))
        net.operator("PACK", parts[::-1], packed, "PackOptions", valuesCount=2, axis=2)
        return net.concat([packed, net.random((1, 1, 2, 3))], 1)

    def batch(net, x):
        x = net.conv(x, 6, (3, 2), (2, 1), padding="same", groups=2)
        return net.pool(x, "max", (2, 2), (1, 1))

    def pruned(net, x):
        def sparse(shape, used):
            return net.rng.integers(-127, 128, shape) * np.isin(np.arange(shape[-1]), used)

        x = net.pool(net.conv(x, 30, (2, 2)), "average", (2, 1))
        x = net.depthwise(x, (3, 3), padding="same")
        x = net.conv(x, 20, (2, 1), padding="same", weights=sparse((20, 2, 1, 30), [1, 7, 29]))
        return net.dense(x, 3, weights=sparse((3, 20), range(0, 20, 2)))

    item = case("unused channels", (1, 9, 4, 2), pruned)
    assert compile_model(item.tflite, cpu="generic").macs == 12 * (8 * (16 + 9) + 16 * (16 + 3))
    yield item
    yield case("split, pack and a constant", (1, 4, 6), split)

    def thin(net, x):
        return net.conv(net.conv(x, 1, (3, 1), padding="same"), 8, (1, 3), padding="same")

    yield case("a pad whose call GCC 12 would drop", (1, 14, 2, 8), thin)
    yield case("a batch of three, in groups", (3, 7, 4, 4), batch)
    yield case("only a reshape", (1, 6, 2), lambda net, x: net.flatten(x), hop=2)


@pytest.mark.parametrize("board", BOARDS)
def test_edges_of_the_arithmetic(board):
    kinds = (edges, scales_far_apart, ties, int32_limits, dead_channel, extreme_sums)
    check([item for kind in kinds for item in kind()], board)


@pytest.mark.parametrize("board", ["qemu-m4", "qemu-m55"])
def test_edges_of_the_kernels(board):
    check([*long_reaches(), *other_forms()], board)


def test_a_dead_channel_gives_its_bias():
    network = dead_channel_network()
    output = ReferenceModel(network).run(np.full(36, 127)).reshape(-1, 4)
    assert (output[:, 1] - 10) * 0.04 == pytest.approx(-1.2, abs=0.02)
    assert "mf_sums.h" not in compile_model(network, cpu="cortex-m4").files


def test_arithmetic_over_the_whole_range_of_both_inputs():
    def grow(name):
        def pairs(net, x):
            column = net.constant(EVERY_VALUE[::3, None], 0.0371, -9, "int8")
            return net.binary(name, x, column)

        return case(name, (1, 256), pairs, inputs=EVERY_VALUE[None], seed=len(name))

    check([grow(name) for name in ("ADD", "SUB", "MUL")], "qemu-m3")


@pytest.mark.parametrize("oracle", ORACLES)
def test_scales_are_multiplied_in_double_precision(oracle):
    """With scales for which single precision would change some output."""
    rng, values = np.random.default_rng(0), EVERY_VALUE[::8]
    products = np.unique(np.outer(EVERY_VALUE + 128, values))

    def outputs(a, b, c):
        return Requantization(Multiplier.of(float(a * b) / float(c)), 0).apply(products)

    scales = next(
        three
        for three in rng.uniform([0.01, 0.01, 0.2], [0.1, 0.1, 0.5], (20_000, 3)).astype("f4")
        if not np.array_equal(outputs(*three), outputs(*three.astype("f8")))
    )

    def product(name, options, shape):
        def grow(net, x):
            other = net.constant(values.reshape(shape), scales[1], 0, "int8")
            inputs = [x, other, None] if name == "FULLY_CONNECTED" else [x, other]
            return net.operator(name, inputs, net.value((256, 32), scales[2], 0), options)

        given = {"scale": scales[0], "zero": -128, "inputs": EVERY_VALUE[None], "oracle": oracle}
        return case(name, (256, 1), grow, **given)

    kinds = [
        ("MUL", "MulOptions", (1, 32)),
        ("BATCH_MATMUL", "BatchMatMulOptions", (1, 32)),
        ("FULLY_CONNECTED", "FullyConnectedOptions", (32, 1)),
    ]
    check([product(*kind) for kind in kinds], "qemu-m4")


def test_the_two_oracles_round_dense_layers_differently():
    """If this fails they have come to agree, and `match` has lost its reason."""
    item = case("dense", (1, 300, 2), lambda net, x: net.dense(x, 8), oracle="tflite-micro")

    def with_litert_rounding(sources):
        files = compile_model(item.tflite, cpu="cortex-m4", name="case0", trace=True).files
        spoil = "void case0_spoil(MF_UNUSED int value) {}"
        sources |= files | {"case0.c": files["case0.c"] + spoil}

    with pytest.raises(AssertionError, match="the output differs"):
        check([item], "qemu-m4", edit=with_litert_rounding)
