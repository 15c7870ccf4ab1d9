import pytest

from myoforge.host.bench import measure
from myoforge.host.board import load_board
from myoforge.quantize.compiler import compile_model
from tests.compiler.harness import Case, case, check
from tests.compiler.networks import emg_pair

WINDOW = (1, 40, 1, 4)


def residual_tcn(net, x):
    """Padded in time, but the last step, which is all that is used, never sees the padding."""
    for dilation in (1, 2, 4):
        y = net.pad(x, [(0, 0), (2 * dilation, 0), (0, 0), (0, 0)])
        x = net.binary("ADD", x, net.conv(y, 4, (3, 1), dilation=(dilation, 1)), "relu")
    return net.dense(net.index(x, [slice(None), -1, 0, slice(None)]), 3)


def conv_1d(net, x):
    """Laid out as Keras does it, with time as the width."""
    x = net.conv(net.reshape(x, (1, 1, 40, 4)), 6, (1, 4), (1, 2))
    return net.reduce(net.reshape(net.conv(x, 5, (1, 3)), (1, -1, 5)), [1])


def sequence_out(net, x):
    return net.depthwise(net.conv(x, 8, (3, 1)), (5, 1))


def test_networks_that_stream_give_the_whole_windows_output():
    cases = [case(f.__name__, WINDOW, f, hop=2) for f in (residual_tcn, conv_1d, sequence_out)]
    for item in cases:
        compiled = compile_model(item.tflite, cpu="cortex-m4", hop=2)
        assert compiled.streams and compiled.why_not_streaming is None
        assert compiled.hop_macs < compiled.macs / 3
    check([*cases, Case("pair", emg_pair(), hop=10)], "qemu-m4")


@pytest.mark.parametrize(
    ("grow", "hop", "reason"),
    [
        (lambda net, x: net.conv(x, 4, (3, 1), padding="same"), 2, "layer 0 pads in time"),
        (lambda net, x: net.conv(x, 4, (3, 1), (3, 1)), 2, "layer 0 has a stride"),
        (lambda net, x: net.dense(net.flatten(x), 4), 2, "layer 1 takes in the whole window"),
        (lambda net, x: net.conv(x, 4, (3, 1)), 45, "layer 0 has no output in common"),
    ],
)
def test_a_network_that_cannot_stream_says_why(grow, hop, reason):
    compiled = compile_model(case("", WINDOW, grow).tflite, cpu="generic", hop=hop)
    assert not compiled.streams and compiled.hop_macs == compiled.macs
    assert compiled.why_not_streaming.startswith(reason)


def test_branches_that_do_the_same_work_share_it():
    def twins(net, x):
        given = {
            "weights": range(-24, 24),
            "scales": [0.01],
            "bias": [0] * 4,
            "scale": 0.1,
            "zero": 0,
        }
        heads = [net.dense(net.conv(x, 4, (3, 1), **given), units) for units in (2, 3)]
        return net.concat(heads, 3)

    item = case("twins", WINDOW, twins, hop=4)
    assert compile_model(item.tflite, cpu="generic").macs == 38 * (4 * 12 + 5 * 4)
    check([item], "qemu-m4")


def test_a_hop_costs_a_quarter_of_a_window_and_links_none_of_its_code():
    board = load_board("qemu-m4")
    whole, hop = measure(emg_pair(), board), measure(emg_pair(), board, hop=10)
    assert hop.cost.instructions * 4 < whole.cost.instructions
    assert b"run_memory" in whole.image.executable
    assert b"run_memory" not in hop.image.executable
    assert b"network_run" not in hop.image.executable
    assert whole.cost.static_bytes == whole.compiled.ram_bytes
    assert hop.cost.static_bytes == pytest.approx(hop.compiled.ram_bytes, abs=16)
