import shutil
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from myoforge.errors import InputError
from myoforge.host.telemetry import store as stores
from myoforge.host.telemetry.store import ResultStore, Selection
from tests.telemetry.helpers import eventually, read_store, result, write_store


@pytest.fixture
def path(tmp_path):
    return tmp_path / "odd ?#% name" / "results.db"


def test_a_result_comes_back_as_it_went_in(path):
    given = [result(name="Bänk '; DROP TABLE results; --", job=7), result(None, "uncertain")]
    stored = read_store(write_store(path, given))
    assert stored == [each.model_copy(update={"id": n}) for n, each in enumerate(given, 1)]
    assert [file.name for file in path.parent.iterdir()] == ["results.db"]


def test_a_second_delivery_is_dropped_and_leaves_no_gap_in_the_ids(path):
    first = result()
    write_store(path, [first])
    with ResultStore(path, write=True) as store:
        second = result(number=first.number)
        assert [(r.id, r.uid) for r in store.add(first, second, second)] == [(2, second.uid)]


def test_writers_that_race_store_each_result_once(path):
    given = [result() for _ in range(30)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: write_store(path, given), range(4)))
    assert [(r.id, r.uid) for r in read_store(path)] == [(n, r.uid) for n, r in enumerate(given, 1)]


def test_a_reader_that_dawdles_holds_up_no_writer(path):
    with ResultStore(path, write=True) as store, closing(sqlite3.connect(path)) as other:
        store.add(result())
        other.execute("BEGIN")
        assert other.execute("SELECT count(*) FROM results").fetchone() == (1,)
        assert store.add(result())[0].id == 2
        assert len(read_store(path)) == 2


def test_a_copy_of_the_file_alone_is_soon_complete(path, tmp_path):
    with ResultStore(path, write=True) as store:
        store.add(result())
        eventually(lambda: b"uid-" in subprocess.check_output(["cat", path]))
        store.count()  # waits for the rest of the checkpoint
        subprocess.run(["cp", path, tmp_path / "copy.db"], check=True)
    assert len(read_store(tmp_path / "copy.db")) == 1


def test_results_that_a_crash_left_in_the_log_are_read(path, tmp_path):
    with ResultStore(path, write=True) as store, closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN")
        other.execute("SELECT * FROM results").fetchall()
        store.add(result())
        shutil.copytree(path.parent, tmp_path / "crashed")
    assert len(read_store(tmp_path / "crashed" / path.name)) == 1


def test_a_full_disk_stores_all_of_a_batch_or_none(path):
    batch = [result() for _ in range(200)]
    with ResultStore(path, write=True) as store:
        store._query("PRAGMA max_page_count = 1")
        with pytest.raises(InputError, match="full"):
            store.add(*batch)
        store._query("PRAGMA max_page_count = 1000")
        assert [each.id for each in store.add(*batch)] == list(range(1, 201))


def test_nothing_is_taken_as_stored_once_the_file_is_gone(path):
    with ResultStore(path, write=True) as store:
        path.unlink()
        with pytest.raises(InputError, match="moved or deleted"):
            store.add(result())


def test_a_selection_spans_pages(path, monkeypatch):
    monkeypatch.setattr(stores, "_PAGE_ROWS", 2)
    with ResultStore(write_store(path, [result(job=n % 2) for n in range(1, 12)])) as store:
        selection = Selection(jobs=(1,), last=5)
        assert [each.id for each in store.results(selection)] == [3, 5, 7, 9, 11]
        assert store.count(selection) == 5


def _sql(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def _ours(path, script=""):
    write_store(path, [result() for _ in range(3)])
    _sql(path, script)
    return path.read_bytes()


def _overwritten(path, start):
    content = bytearray(_ours(path))
    content[start : start + 600] = b"\xa5" * 600
    path.write_bytes(content)


UNUSABLE = {
    "text": (lambda p: p.write_text("id,torque\n" * 200), "not a myoforge results store"),
    "one byte": (lambda p: p.write_text("x"), "not a myoforge results store"),
    "foreign": (lambda p: _sql(p, "CREATE TABLE results (x)"), "not a myoforge results store"),
    "foreign with a log": (
        lambda p: _sql(p, "PRAGMA journal_mode = WAL; CREATE TABLE t (x)"),
        "not a myoforge results store",
    ),
    "newer": (lambda p: _ours(p, "PRAGMA user_version = 2"), "upgrade myoforge"),
    "table gone": (lambda p: _ours(p, "DROP TABLE results"), "damaged"),
    "cut short": (lambda p: p.write_bytes(_ours(p)[:-5000]), "damaged"),
    "bad header": (lambda p: _overwritten(p, 0), "damaged"),
    "bad page": (lambda p: _overwritten(p, 2 * 4096), "damaged"),
}


@pytest.mark.parametrize("write", [False, True])
@pytest.mark.parametrize("kind", UNUSABLE)
def test_a_foreign_or_damaged_file_is_refused_untouched(tmp_path, kind, write):
    make, message = UNUSABLE[kind]
    make(path := tmp_path / "results.db")
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        ResultStore(path, write=write)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_row_edited_by_hand_is_named(path):
    _ours(path, "UPDATE results SET torque_nm = 'lots' WHERE id = 2")
    with pytest.raises(InputError, match="damaged at result 2: torque_nm"):
        read_store(path)


def test_only_a_writer_makes_a_store(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        ResultStore(tmp_path / "a.db")
    assert not list(tmp_path.iterdir())
    (tmp_path / "a.db").touch()
    with pytest.raises(InputError, match="empty"):
        ResultStore(tmp_path / "a.db")
    assert read_store(write_store(tmp_path / "a.db", [])) == []
    with pytest.raises(InputError, match="not a file"):
        ResultStore(tmp_path, write=True)
    with pytest.raises(InputError, match="in the way"):
        ResultStore(tmp_path / "a.db" / "b.db", write=True)
