"""Whatever happens to the signal, no number and no OK may come of it."""

import numpy as np
import pytest

from myoforge.host.link import messages
from myoforge.host.link.device import RefusedError
from myoforge.host.link.messages import Done, Refusal
from myoforge.host.link.wrench_messages import FeedSamples, ResultFlag
from myoforge.host.wrench import Reading, Signal, Verdict
from tests.wrench.bench import collect, hold, pulls, rest, results_of, to_counts, until


def spoilt(emg, value):
    emg = emg.copy()
    emg[:, 1] = value
    return emg


FAULTS = {
    "flat": spoilt(hold(20, 0.3), 400),
    "flat at zero": np.zeros_like(hold(20, 0.3)),
    "at a rail": spoilt(hold(20, 0.1), 9000),
    "between the rails": spoilt(hold(20, 0.1), hold(500, 0.1)[:, 1]),
    "one sample dropped": hold(20, 0.005) * np.nan,
    "many dropped": hold(20, 2) * np.nan,
}


def assert_lost(result):
    assert (result.verdict, result.flags) == (Verdict.UNCERTAIN, ResultFlag.SIGNAL_LOST)
    assert (result.torque_nm, result.interval_nm) == (None, None)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_anywhere_in_a_pull_is_never_ok(wrench, fault):
    pull = hold(20, 1.5)
    for at in range(0, len(pull) + 1, 10):
        lost = results_of(wrench, rest(), pull[:at], FAULTS[fault], pull[at:], rest(1))
        assert len(lost) == 1, at
        assert_lost(lost[0])
    assert [result.verdict for result in results_of(wrench, pulls(20))] == [Verdict.OK]


def test_the_rest_of_a_broken_pull_is_not_ok_either(wrench):
    parts = (hold(20, 0.3), FAULTS["many dropped"], hold(20, 0.5), rest(0.15), hold(20, 0.5))
    for result in results_of(wrench, rest(), *parts, rest()):
        assert_lost(result)
    assert wrench.status().newest_result >= 1


def test_a_short_release_still_waits_for_the_flat_check(wrench):
    wrench.configure(release_ms=20)
    (result,) = results_of(wrench, rest(), hold(20, 0.5), FAULTS["flat at zero"], rest(1))
    assert_lost(result)


@pytest.mark.parametrize(
    ("value", "signal"), [(0, Signal.FLAT), (-9000, Signal.SATURATED)], ids=["flat", "saturated"]
)
def test_a_bad_channel_is_named_and_the_torque_is_unknown(bench, wrench, value, signal):
    wrench.feed(np.vstack([rest(), hold(30, 0.3), spoilt(hold(30, 0.25), value)]))
    status = wrench.status()
    assert (status.signal, status.electrodes) == (signal, ("ok", signal.name.lower()))
    assert not bench.memory.signal
    wrench.subscribe()
    wrench.feed(spoilt(hold(30, 0.5), value))
    assert {(r.signal, r.value, r.interval) for r in collect(wrench, Reading, 20)[:20]} == {
        (signal, None, None)
    }
    wrench.feed(rest(1))
    assert (wrench.status().signal, wrench.status().electrodes) == (Signal.GOOD, ("ok", "ok"))


def test_a_channel_that_is_flat_from_the_start_never_gives_a_number(wrench):
    wrench.configure(flat_ms=1000)
    wrench.subscribe()
    wrench.feed(spoilt(hold(20, 2), 5))
    assert {reading.value for reading in collect(wrench, Reading, 80)} == {None}


def test_the_flat_check_can_be_widened_or_turned_off(wrench):
    wrench.configure(flat_counts=8)
    wrench.feed(rest())
    assert wrench.status().signal == Signal.FLAT
    wrench.configure(flat_ms=0)
    wrench.feed(rest() * 0)
    assert wrench.status().signal == Signal.GOOD


def test_the_sensors_own_rails_count_but_rare_clipping_does_not(wrench):
    spiky = hold(2, 2)
    spiky[::16] = 127
    wrench.feed(spiky, rails=(-128, 127))
    assert wrench.status().signal == Signal.GOOD
    wrench.feed(hold(20, 0.1).clip(-128, 127), rails=(-128, 127))
    assert wrench.status().electrodes == ("saturated", "saturated")


def test_samples_that_stop_end_the_pull(bench, wrench):
    wrench.feed(np.vstack([rest(), hold(20, 0.5)]))
    assert_lost(until(lambda: next(wrench.pending(), None)))
    status = wrench.status()
    assert (status.signal, status.electrodes) == (Signal.MISSING, ("missing", "missing"))
    assert not bench.memory.signal


def test_dropped_samples_are_counted(wrench):
    wrench.feed(rest())
    wrench.feed(np.vstack([rest(), FAULTS["one sample dropped"], rest()]), skipped=12)
    assert wrench.status().dropped_samples == 13


def test_samples_sent_twice_count_once_even_as_the_index_wraps(wrench):
    counts = to_counts(pulls(20))
    for at in range(0, len(counts), 10):
        block = FeedSamples(1, (at - 100) % 2**32, -32768, 32767, counts[at : at + 20].tobytes())
        wrench.device.request(block, Done)
        wrench.device.request(block, Done)
    (result,) = wrench.pending()
    assert (result.verdict, wrench.status().dropped_samples) == (Verdict.OK, 0)
    assert result.duration_s == pytest.approx(0.2, abs=0.05)


def test_a_new_length_in_mid_pull_spoils_it(wrench):
    wrench.feed(np.vstack([rest(), hold(20, 0.3)]))
    wrench.configure(length_mm=210)
    (result,) = results_of(wrench, hold(20, 0.5), rest())
    assert_lost(result)


def test_a_device_on_its_own_adc_takes_no_samples(bench):
    with pytest.raises(RefusedError, match="--source link"):
        bench.wrench.feed(rest())


def test_a_hil_test_has_the_pipeline_to_itself_and_makes_no_results(bench, wrench):
    device, counts = wrench.device, to_counts(pulls(20, 30))
    wrench.feed(rest())
    device.request(messages.StartTest(), Done)
    for at in range(0, len(counts), 40):
        device.request(messages.TestSamples(at, counts[at : at + 40].tobytes()), Done)
        wrench.configure(length_mm=200 + at)
        with pytest.raises(RefusedError) as refusal:
            wrench.feed(rest())
        assert refusal.value.reason == Refusal.BUSY
        assert not bench.memory.signal
    assert wrench.status().signal == Signal.TESTING
    assert [event.sample_index for event in device.events()] == list(range(9, len(counts), 5))
    device.request(messages.StopTest(), Done)
    wrench.configure(length_mm=None)
    assert [(r.number, r.verdict) for r in results_of(wrench, pulls(20))] == [(1, Verdict.OK)]
