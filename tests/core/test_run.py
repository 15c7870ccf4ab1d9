import json
from pathlib import Path

import pytest

from myoforge import run as runs
from myoforge.errors import InputError
from myoforge.run import INT8_MODEL, MANIFEST, Manifest, create_run, open_run, update_run

MANIFEST_OF_TEST = Manifest(name="x", rate_hz=200, channels=("a",), window_samples=4, hop_samples=2)


@pytest.fixture
def run(tmp_path):
    return create_run(tmp_path / "run", MANIFEST_OF_TEST, {"weights": b"old"})


def test_a_run_opens_as_it_was_written(run):
    update_run(run, {INT8_MODEL: b"int8"}, {"int8": {"mae": 0.5, "r2": float("nan")}})
    opened = open_run(run.path)
    assert (opened.read("weights"), opened.read(INT8_MODEL)) == (b"old", b"int8")
    assert opened.manifest.scores == {"int8": {"mae": 0.5}}


def test_a_run_that_is_not_quantized_says_what_to_do(run):
    with pytest.raises(InputError, match="myoforge quantize"):
        run.read(INT8_MODEL)


def test_a_changed_or_missing_file_is_named(run):
    (run.path / "weights").write_bytes(b"odd")
    with pytest.raises(InputError, match="weights was changed"):
        run.read("weights")
    (run.path / "weights").unlink()
    with pytest.raises(InputError, match="weights is missing"):
        run.read("weights")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "damaged"),
        (b"[1]", "damaged"),
        (b"\xff\xfe\x00", "damaged"),
        (b'{"format_version": 99}', "version 99.*upgrade"),
        (b'{"format_version": 1}', "name is missing"),
    ],
)
def test_a_bad_manifest_is_explained(run, content, message):
    (run.path / MANIFEST).write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_run(run.path)


def test_a_run_survives_a_change_of_line_ends(tmp_path):
    run = create_run(tmp_path / "run", MANIFEST_OF_TEST, {"a.json": b"{\n}\n", "b": b"\r\n"})
    for name in ("a.json", MANIFEST):
        file = run.path / name
        file.write_bytes(b"\xef\xbb\xbf" + file.read_bytes().replace(b"\n", b"\r\n"))
    assert json.loads(open_run(run.path).read("a.json")) == {}
    assert run.read("b") == b"\r\n"


def test_nothing_is_replaced_unasked(run, tmp_path):
    (tmp_path / "notes").write_text("mine")
    for path, message in [
        (run.path, "--force"),
        (tmp_path, "not empty"),
        (tmp_path / "notes", "is a file"),
        (tmp_path / "notes" / "run", "is a file"),
    ]:
        with pytest.raises(InputError, match=message):
            create_run(path, MANIFEST_OF_TEST, {"weights": b"new"})
    assert open_run(run.path).read("weights") == b"old"


def test_replacing_a_run_drops_its_files_and_keeps_the_users(run):
    update_run(run, {INT8_MODEL: b"int8"})
    (run.path / "notes").mkdir()
    (run.path / "notes" / "weights").write_text("mine")
    new = create_run(run.path, MANIFEST_OF_TEST, {"weights": b"new"}, replace=True)
    assert new.read("weights") == b"new" and not (run.path / INT8_MODEL).exists()
    assert (run.path / "notes" / "weights").read_text() == "mine"
    assert [path.name for path in run.path.parent.iterdir()] == ["run"]


def test_a_run_can_be_made_in_the_empty_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    create_run(Path(), MANIFEST_OF_TEST, {"weights": b"new"})
    assert open_run(Path()).read("weights") == b"new"


@pytest.mark.parametrize("failing", ["write_files", "_write_manifest"])
def test_a_failure_in_mid_write_leaves_the_old_run(run, monkeypatch, failing):
    def fail(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(runs, failing, fail)
    with pytest.raises(KeyboardInterrupt):
        create_run(run.path, MANIFEST_OF_TEST, {"weights": b"new"}, replace=True)
    with pytest.raises(KeyboardInterrupt):
        update_run(run, {INT8_MODEL: b"int8"})
    assert open_run(run.path).read("weights") == b"old"
    assert [path.name for path in run.path.parent.iterdir()] == ["run"]
