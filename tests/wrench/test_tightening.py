from datetime import UTC, datetime

import numpy as np
import pytest

from myoforge.errors import InputError
from myoforge.host.link.wrench_messages import ResultFlag
from myoforge.host.wrench import Reading, Role, Signal, Verdict
from tests.pipelines import bursts
from tests.wrench.bench import LIMITS, PIPELINES, collect, hold, pulls, rest, results_of


def test_a_verdict_needs_the_whole_interval_on_its_side(wrench):
    expected = {
        10: Verdict.LOW,
        17: Verdict.LOW,
        17.5: Verdict.UNCERTAIN,
        18: Verdict.UNCERTAIN,
        18.5: Verdict.OK,
        21.5: Verdict.OK,
        22: Verdict.UNCERTAIN,
        22.5: Verdict.UNCERTAIN,
        23: Verdict.HIGH,
    }
    results = results_of(wrench, pulls(*expected))
    assert {result.torque_nm: result.verdict for result in results} == expected
    assert [result.number for result in results] == list(range(1, 10))


def test_a_result_tells_how_it_was_judged(wrench):
    wrench.configure(job=7, target_nm=19)
    (result,) = results_of(wrench, rest(), hold(12, 0.5), hold(20, 0.5), hold(15, 0.2), rest())
    assert (result.torque_nm, result.interval_nm) == (20, (19.5, 20.5))
    assert result.duration_s == pytest.approx(1.2, abs=0.05)
    assert (result.low_nm, result.target_nm, result.high_nm) == (18, 19, 22)
    assert (result.job, result.length_mm) == (7, 200)
    assert result.model_hash == PIPELINES["torque"]().model_hash.hex()
    assert 0 <= (datetime.now(UTC) - result.ended).total_seconds() < 30


def test_the_verdict_comes_within_half_a_second(wrench):
    assert results_of(wrench, rest(), hold(20, 1), rest(0.25)) == []
    assert len(results_of(wrench, rest(0.15))) == 1


def test_a_short_pause_does_not_split_a_tightening(wrench):
    results = results_of(wrench, rest(), hold(15, 0.3), rest(0.2), hold(20, 0.3), rest())
    assert [result.torque_nm for result in results] == [20]


def test_a_twitch_counts_only_if_it_lit_the_signal(wrench):
    assert results_of(wrench, rest(), hold(15, 0.08), rest()) == []
    assert [r.verdict for r in results_of(wrench, hold(30, 0.08), rest())] == [Verdict.HIGH]


def test_the_threshold_follows_the_limits_unless_it_is_set(wrench):
    assert [result.torque_nm for result in results_of(wrench, pulls(8.5, 9))] == [9]
    wrench.configure(threshold_nm=3)
    assert [result.torque_nm for result in results_of(wrench, pulls(2.5, 3))] == [3]


def test_a_fresh_device_reports_tightenings_but_passes_none(bench):
    assert bench.wrench.status().role == Role.WRENCH
    (result,) = results_of(bench.fed(), pulls(9.5, 20))
    assert (result.torque_nm, result.verdict) == (20, Verdict.UNCERTAIN)
    assert (result.flags, result.low_nm, result.target_nm) == (ResultFlag.NO_LIMITS, None, None)


def test_an_endless_pull_gives_one_uncertain_result(wrench):
    first, second = results_of(wrench, rest(), hold(20, 65), pulls(20))
    assert (first.verdict, first.flags) == (Verdict.UNCERTAIN, ResultFlag.TOO_LONG)
    assert second.verdict == Verdict.OK


def test_new_limits_wait_for_the_next_tightening(wrench):
    wrench.feed(np.vstack([rest(), hold(20, 0.3)]))
    wrench.configure(low_nm=30, high_nm=40)
    results = results_of(wrench, pulls(20))
    assert [(r.verdict, r.low_nm) for r in results] == [(Verdict.OK, 18), (Verdict.LOW, 30)]


def test_the_signal_is_on_from_the_target_to_the_end(bench, wrench):
    seen = []
    for part in (rest(), hold(19.5, 0.2), hold(20, 0.2), hold(12, 0.2), rest()):
        wrench.feed(part)
        status = wrench.status()
        assert status.target_reached == bench.memory.signal
        seen.append((status.tightening, status.target_reached))
    assert seen == [(0, 0), (1, 0), (1, 1), (1, 1), (0, 0)]


def test_length_scales_the_torque_and_its_interval(wrench):
    wrench.configure(length_mm=300)
    (result,) = results_of(wrench, pulls(14))
    assert (result.torque_nm, result.interval_nm) == (21, (20.25, 21.75))
    assert (result.verdict, result.length_mm) == (Verdict.OK, 300)


def test_a_length_needs_a_reference(start):
    wrench = start("no length").fed(**LIMITS)
    with pytest.raises(InputError, match="reference length"):
        wrench.configure(length_mm=400)
    wrench.configure(length_mm=400, reference_length_mm=200)
    assert results_of(wrench, rest(1), hold(10, 1), rest(1))[0].torque_nm == 20


def test_the_peak_is_that_of_a_running_mean_over_half_a_window(start):
    emg = np.vstack(
        [rest(1), hold(20, 0.5), hold(60, 0.025), hold(4, 0.05), hold(20, 0.5), rest(1)]
    )
    pipeline = PIPELINES["no length"]()
    torques = pipeline.decision.to_units(pipeline.run(pipeline.front_end.to_counts(emg)).value)
    peak = np.convolve(torques, np.ones(4) / 4).max()
    (result,) = results_of(start("no length").fed(), emg)
    assert result.torque_nm == peak < torques.max() - 1
    assert result.interval_nm == (peak - 0.5, peak + 0.5)


def test_a_length_left_by_another_run_makes_the_torque_unknown(start):
    before, after = start(), start("no length")
    before.fed(length_mm=400, **LIMITS)
    after.memory.storage = before.memory.storage
    wrench = after.power_cycle()
    assert results_of(wrench, pulls(20)) == []
    assert wrench.status().signal == Signal.UNSCALED


def test_an_armband_gives_torque_but_no_results(wrench):
    wrench.configure(role=Role.ARMBAND)
    wrench.subscribe()
    assert results_of(wrench, pulls(20)) == []
    assert max(reading.torque_nm or 0 for reading in collect(wrench, Reading, 30)) == 20


def test_another_unit_is_never_called_a_torque(start):
    wrench = start("force").fed()
    wrench.subscribe()
    assert results_of(wrench, pulls(20)) == []
    readings = collect(wrench, Reading, 30)
    assert {(reading.unit, reading.torque_nm) for reading in readings} == {("N", None)}
    assert max(reading.value or 0 for reading in readings) == 20
    assert wrench.status().role == Role.ARMBAND
    for change in (LIMITS, {"role": Role.WRENCH}, {"length_mm": 300}):
        with pytest.raises(InputError, match="estimates N, not torque"):
            wrench.configure(**change)


def test_live_gestures_are_those_of_the_reference(start):
    pipeline, emg = PIPELINES["gestures"](), bursts(600)
    expected = pipeline.run(pipeline.front_end.to_counts(emg))
    names = (*pipeline.decision.names, None)
    by_index = dict(zip(pipeline.hop_ends(600), expected.label, strict=True))
    wrench = start("gestures").fed()
    wrench.subscribe()
    wrench.feed(emg)
    readings = [r for r in collect(wrench, Reading, 55) if r.signal == Signal.GOOD]
    assert len(readings) >= 50
    assert [r.gesture for r in readings] == [names[by_index[r.sample_index]] for r in readings]
    assert {reading.value for reading in readings} == {None}
