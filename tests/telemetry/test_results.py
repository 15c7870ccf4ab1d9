import csv
import io
import json
from datetime import timedelta

import numpy as np
import pytest

from tests.telemetry.helpers import NOON, read_store, result, write_store

TORQUES_NM = [19.0, 20.5, 21.0, 17.5, 23.0]


@pytest.fixture
def database(database):
    verdicts = ["ok", "ok", "ok", "low", "high"]
    results = [
        result(torque_nm, verdict, time=NOON + timedelta(days=day))
        for day, (torque_nm, verdict) in enumerate(zip(TORQUES_NM, verdicts, strict=True))
    ]
    results.append(result(None, "uncertain", flags="signal_lost", time=NOON + timedelta(days=9)))
    other = {"device": "ff" * 8, "name": "left", "job": 2, "time": NOON + timedelta(days=9)}
    results.append(result(50, low_nm=45, target_nm=50, high_nm=55, **other))
    return write_store(database, results)


def test_json_is_an_array_of_results(cli, database):
    listed = json.loads(cli("results", database, "--json").out)
    assert [each["id"] for each in listed] == [1, 2, 3, 4, 5, 6, 7]
    assert [each["torque_nm"] for each in listed] == [*TORQUES_NM, None, 50]
    assert (listed[3]["verdict"], listed[3]["time"]) == ("low", "2026-03-04T12:00:00.000Z")


@pytest.mark.parametrize(
    ("options", "ids"),
    [
        (["--verdict", "LOW", "--verdict", "high"], [4, 5]),
        (["--verdict", "low,uncertain"], [4, 6]),
        (["--device", "left"], [7]),
        (["--device", "ff" * 8], [7]),
        (["--device", "' OR 1=1 --"], []),
        (["--job", 2], [7]),
        (["--verdict", "ok", "--last", 2], [3, 7]),
        (["--since", "2026-03-02T14:00+02:00", "--until", "2026-03-04 12:00Z"], [2, 3]),
    ],
)
def test_filters(cli, database, options, ids):
    listed = json.loads(cli("results", database, "--json", *options).out)
    assert [each["id"] for each in listed] == ids


def test_a_date_stands_for_the_whole_local_day(cli, database):
    day = NOON.astimezone().date()
    listed = json.loads(cli("results", database, "--json", "--since", day, "--until", day).out)
    assert [each["id"] for each in listed] == [1]


def test_capability_is_by_job_and_leaves_unknown_torques_out(cli, database):
    first, second = json.loads(cli("results", database, "--summary", "--json").out)
    mean, deviation = np.mean(TORQUES_NM), np.std(TORQUES_NM, ddof=1)
    assert (first["count"], first["measured"]) == (6, 5)
    assert first["verdicts"] == {"ok": 3, "low": 1, "high": 1, "uncertain": 1}
    assert (first["mean_nm"], first["std_nm"]) == pytest.approx((mean, deviation))
    assert first["cp"] == pytest.approx(4 / (6 * deviation))
    assert first["cpk"] == pytest.approx((22 - mean) / (3 * deviation))
    assert (second["job"], second["mean_nm"], second["cpk"]) == (2, 50, None)


@pytest.mark.parametrize(
    "results", [[result(0.1) for _ in range(3)], [result(n, low_nm=None) for n in (1, 2)]]
)
def test_capability_needs_spread_and_limits(cli, tmp_path, results):
    out = cli("results", write_store(tmp_path / "r.db", results), "--summary", "--json").out
    assert json.loads(out)[0]["cpk"] is None


def test_the_table_ends_with_the_summary(cli, database):
    out = cli("results", database).out
    assert "signal lost" in out
    assert "18 to 22 N·m: 3 ok, 1 low, 1 high, 1 uncertain" in out
    assert "mean 20.20, deviation 2.08, range 17.50 to 23.00, Cp 0.32, Cpk 0.29" in out


def test_an_empty_store(cli, tmp_path):
    database = write_store(tmp_path / "r.db", [])
    assert json.loads(cli("results", database, "--json").out) == []
    assert "No tightening" in cli("results", database).out


def test_text_stays_text_in_a_spreadsheet(cli, tmp_path):
    risky = ["=1+1", "+A1", "-2", "@SUM(A1)", " =1", "007", "1234567890123e45"]
    harmless = ['a,"b"\nc', "Prüfstand 2"]
    database = write_store(tmp_path / "r.db", [result(-1.5, name=n) for n in risky + harmless])
    assert cli("results", database, "--csv", tmp_path / "out.csv").code == 0
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text("utf-8-sig"))))
    assert [row["name"] for row in rows] == [f"'{name}" for name in risky] + harmless
    assert (rows[0]["id"], rows[0]["torque_nm"], rows[0]["length_mm"]) == ("1", "-1.5", "")
    assert list(csv.DictReader(io.StringIO(cli("results", database, "--csv", "-").out))) == rows


def test_an_export_does_not_replace_the_store(cli, database):
    for path in (database, database.rename(database.with_suffix(".csv"))):
        write_store(path, [result()])
        outcome = cli("results", path, "--csv", path)
        assert (outcome.code, "not replaced" in outcome.err) == (2, True)
        assert read_store(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--verdict", "fine"], "no verdict"),
        (["--since", "01/02/2026"], "2026-03-01"),
        (["--until", "9999-12-31"], "no time"),
        (["--since", "2026-03-05", "--until", "2026-03-01"], "not before"),
        (["--csv", "-", "--json"], "CSV alone"),
    ],
)
def test_bad_options(cli, database, options, message):
    outcome = cli("results", database, *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
