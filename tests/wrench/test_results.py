import struct
import zlib
from dataclasses import replace

import pytest

from myoforge.host.link.device import RefusedError
from myoforge.host.link.wrench_messages import ResultFlag
from myoforge.host.wrench import Settings, StoreState, Tightening
from tests.wrench.bench import KEY, LIMITS, collect, pulls, results_of


def numbers(wrench):
    return [result.number for result in wrench.pending()]


def test_results_are_replayed_until_acknowledged(bench, wrench):
    wrench.feed(pulls(15, 20, 25))
    first = collect(wrench, Tightening, 3)
    assert not any(isinstance(event, Tightening) for event in wrench.poll())
    wrench.acknowledge(first[0])
    wrench.acknowledge(first[0])
    wrench.close()
    again = collect(bench.connect(), Tightening, 2)
    assert [result.uid for result in again] == [result.uid for result in first[1:]]


def test_results_and_settings_outlast_the_power(bench, wrench):
    wrench.feed(pulls(15, 20))
    settings, (first, second) = wrench.settings(), wrench.pending()
    wrench.acknowledge(first)
    wrench = bench.power_cycle()
    assert wrench.settings() == settings
    assert results_of(wrench, pulls()) == [replace(second, ended=None)]
    assert [result.number for result in results_of(bench.power_cycle(), pulls(20))] == [3]


def test_results_are_acknowledged_in_order(wrench):
    wrench.feed(pulls(15, 20))
    with pytest.raises(RefusedError, match="older result"):
        wrench.acknowledge(next(wrench.pending(after=1)))
    assert numbers(wrench) == [1, 2]


def test_an_erased_store_repeats_numbers_but_no_identity(bench):
    seen = []
    for _ in range(5):
        wrench = bench.fed(**LIMITS)
        wrench.feed(pulls(20))
        for earlier in seen:
            wrench.acknowledge(earlier)
        seen += wrench.pending()
        bench.memory.storage = b"\xff" * len(bench.memory.storage)
        bench.power_cycle()
    assert [result.number for result in seen] == [1] * 5
    assert len({result.uid for result in seen}) == 5


def test_a_full_store_says_so_keeps_the_oldest_and_counts_the_lost(bench, wrench):
    capacity = wrench.status().result_capacity
    wrench.feed(pulls(*[20] * (capacity - 1)))
    assert wrench.status().store == StoreState.OK
    wrench.feed(pulls(*[20] * 12))
    status, held = wrench.status(), list(wrench.pending())
    assert (status.store, status.lost_results) == (StoreState.FULL, 3)
    assert [r.number for r in held] == [
        *range(1, capacity + 1),
        *range(capacity + 4, capacity + 12),
    ]
    assert [ResultFlag.UNSAVED in r.flags for r in held] == [False] * capacity + [True] * 8

    wrench.acknowledge(held[0])
    wrench.configure(job=3)
    wrench = bench.power_cycle()
    assert numbers(wrench) == [*range(2, capacity + 1), capacity + 4]
    assert (wrench.status().lost_results, wrench.settings().job) == (10, 3)
    assert bench.power_cycle().status().lost_results == 10
    results_of(bench.wrench, pulls())
    assert [result.number for result in results_of(bench.wrench, pulls(20))] == [capacity + 12]
    assert bench.wrench.status().store == StoreState.OK


def test_the_largest_bank_fills_and_turns_over(start):
    bench = start(bank_bytes=128 * 1024)
    wrench = bench.fed(**LIMITS)
    assert wrench.status().result_capacity == 1362
    assert len(results_of(wrench, pulls(*[20] * 500))) == 500
    wrench.feed(pulls(*[20] * 1362))
    assert numbers(bench.power_cycle()) == list(range(501, 1863))


def test_failing_flash_is_reported_and_results_still_flow(bench, wrench):
    bench.memory.break_storage()
    wrench.configure(low_nm=10)
    with pytest.raises(RefusedError, match="storage"):
        wrench.set_key(KEY)
    results = [results_of(wrench, pulls(12))[0] for _ in range(30)]
    assert [result.number for result in results] == list(range(1, 31))
    assert {(r.low_nm, r.flags) for r in results} == {(10, ResultFlag.UNSAVED)}
    status = wrench.status()
    assert (status.store, status.settings_saved, status.has_key) == (StoreState.FAULT, False, False)


def test_what_a_passing_fault_held_up_is_saved_afterwards(bench, wrench):
    bench.memory.break_storage()
    wrench.configure(low_nm=10)
    wrench.feed(pulls(12))
    bench.memory.break_storage(False)
    wrench.configure()
    wrench.feed(pulls(13))
    assert (wrench.status().store, wrench.status().settings_saved) == (StoreState.OK, True)
    wrench = bench.power_cycle()
    assert (wrench.settings().low_nm, numbers(wrench)) == (10, [1, 2])


def test_flash_that_never_worked_is_not_tried_for_ever(bench):
    bench.memory.storage = bytes(len(bench.memory.storage))
    bench.memory.break_storage()
    bench.power_cycle()
    operations = bench.memory.storage_operations
    assert len(results_of(bench.fed(**LIMITS), pulls(20, 20))) == 2
    assert bench.wrench.status().store == StoreState.FAULT
    assert bench.memory.storage_operations == operations


@pytest.mark.parametrize("pattern", [b"\0", b"MFST", b"\x5a\xff\x03"])
def test_junk_in_the_flash_gives_a_fresh_device(bench, pattern):
    size = len(bench.memory.storage)
    bench.memory.storage = (pattern * size)[:size]
    wrench = bench.power_cycle()
    assert (wrench.settings(), wrench.status().store) == (Settings(), StoreState.OK)


def test_a_decayed_result_is_skipped_and_the_others_kept(bench, wrench):
    wrench.feed(pulls(15, 20, 25))
    tag = bytes.fromhex(next(wrench.pending(after=1)).tag)
    bench.memory.storage = bench.memory.storage.replace(tag, bytes(8))
    assert [result.torque_nm for result in results_of(wrench, pulls())] == [15, 25]
    assert wrench.status().pending_results == 0


def test_a_newer_store_is_left_alone(bench):
    header = b"MFST" + struct.pack("<II", 2, 99)
    header += struct.pack("<I", zlib.crc32(header))
    bench.memory.storage = content = header + bench.memory.storage[len(header) :]
    bench.power_cycle()
    assert len(results_of(bench.fed(**LIMITS), pulls(20))) == 1
    assert bench.wrench.status().store == StoreState.NEWER
    assert bench.memory.storage == content
