import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from command_support import ROOT, STORED_PLAN, contents, phaseswap, posix_only, refusal

import phaseswap_pp as ps
from phaseswap_pp.runtime import atomic_write, results_folder

OLD = {"moves.csv": b"old", "rephased-data/a.csv": b"old", "plan.json": b"old"}
NEW = {"moves.csv": b"new", "moves.dss": b"new", "plan.json": b"new"}
RENAMES = range(len(OLD) + len(NEW))

KILLED = f"""
import os, pathlib, sys
from phaseswap_pp.runtime import results_folder
left, rename = int(sys.argv[2]), pathlib.Path.replace
def replace(source, target):
    global left
    left -= 1
    return os._exit(9) if left < 0 else rename(source, target)
pathlib.Path.replace = replace
results_folder.write_folder(pathlib.Path(sys.argv[1]), {NEW})
"""


@pytest.fixture
def out(tmp_path):
    results_folder.write_folder(tmp_path, OLD)
    return tmp_path


def fail_renames(monkeypatch, numbers, error):
    rename, calls = Path.replace, iter(range(100))

    def replace(source, target):
        if next(calls) in numbers:
            raise error
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", replace)


def test_only_force_replaces_and_only_results(out):
    (out / "notes.txt").write_bytes(b"mine")
    assert "--force" in refusal("optimize", "node8", "--out", out)
    assert "matches nothing" in refusal("optimize", "node8", "--out", out, "--force", "--lock", "nothing")
    assert contents(out) == OLD | {"notes.txt": b"mine"}
    assert phaseswap("optimize", "node8", "--out", out, "--force").code == 0
    assert {path.name for path in out.iterdir()} == {
        "notes.txt",
        "plan.json",
        "moves.csv",
        "report.html",
        "rephased.dss",
    }
    assert ps.load_plan(out / "plan.json").ok


def test_force_removes_no_folder_of_the_users(tmp_path):
    (tmp_path / "report.html").mkdir()
    assert "is a folder" in refusal("optimize", "node8", "--out", tmp_path, "--force")


def test_apply_puts_no_model_beside_another_plan(tmp_path):
    ps.optimize("node8", max_moves=1, verify=False).save(tmp_path / "plan.json")
    assert "another plan" in refusal("apply", "node8", "--plan", STORED_PLAN, "--out", tmp_path, "--force")
    own = ("apply", "node8", "--plan", tmp_path / "plan.json", "--out", tmp_path)
    assert phaseswap(*own).code == 0
    assert "--force" in refusal(*own)
    assert phaseswap(*own, "--force").code == 0


@pytest.fixture
def no_study(monkeypatch):
    monkeypatch.setattr("phaseswap_pp.study.optimize.open_model", lambda *_: pytest.fail("the study began"))


@posix_only
@pytest.mark.parametrize("command", ["optimize", "batch"])
@pytest.mark.parametrize(
    ("place", "words"),
    [("gone", "leads nowhere"), ("gone/a/b", "leads nowhere"), ("loop", "link"), ("new/" + "n" * 300, "too long")],
    ids=lambda text: text[:12],
)
def test_a_place_that_takes_no_file_is_refused_before_the_study(tmp_path, no_study, command, place, words):
    (tmp_path / "gone").symlink_to(tmp_path / "unmounted" / "results")
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    assert words in refusal(command, "node8", "--out", tmp_path / place)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["gone", "loop"]


def test_a_folder_that_cannot_be_entered_is_refused_before_the_study(tmp_path, monkeypatch, no_study):
    """No rights stop an administrator, who may be running this, so the system's refusal is staged."""

    def refuse(*arguments):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "mkdir", refuse)
    assert "Permission denied" in refusal("optimize", "node8", "--out", tmp_path)


def test_a_full_disk(out, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in refusal("optimize", "node8", "--out", out, "--force", "--json")
    assert contents(out) == OLD


def test_a_write_that_fails_after_the_search_loses_no_plan(out, monkeypatch):
    fail_renames(monkeypatch, range(100), OSError(errno.EIO, "The drive is gone"))
    with pytest.raises(ps.InputError, match="drive is gone") as refused:
        ps.optimize("node8", max_moves=1, verify=False, out=out, force=True)
    command = ("optimize", "node8", "--max-moves", 1, "--no-verify", "--out", out, "--force")
    summary, stored = phaseswap(*command), phaseswap(*command, "--json")
    assert (summary.code, stored.code) == (2, 2) and "drive is gone" in summary.err
    assert stored.json["moves"] == refused.value.plan.to_dict()["moves"]
    assert stored.json["moves"][0]["element"] in summary.out and "results are in" not in summary.out
    assert contents(out) == OLD


@pytest.mark.parametrize("number", RENAMES)
@pytest.mark.parametrize("error", [PermissionError(errno.EACCES, "In use"), KeyboardInterrupt()], ids=repr)
def test_a_failed_rename_is_undone(out, monkeypatch, number, error):
    fail_renames(monkeypatch, [number], error)
    with pytest.raises((ps.InputError, KeyboardInterrupt)):
        results_folder.write_folder(out, NEW)
    assert contents(out) == OLD


def test_old_results_outlive_a_failed_undoing(out, monkeypatch):
    fail_renames(monkeypatch, [4, 5], OSError(errno.EIO, "The drive is gone"))
    with pytest.raises(ps.InputError, match="drive is gone"):
        results_folder.write_folder(out, NEW)
    results_folder.check_folder(out, (), force=True)
    assert contents(out) == OLD


@pytest.mark.parametrize("number", RENAMES)
def test_the_next_run_puts_back_what_a_killed_one_set_aside(out, number):
    assert subprocess.run([sys.executable, "-c", KILLED, out, str(number)], cwd=ROOT).returncode == 9
    visible = {name: content for name, content in contents(out).items() if not name.startswith(".")}
    assert visible == OLD or "plan.json" not in visible
    with pytest.raises(ps.InputError, match="earlier results"):
        results_folder.check_folder(out, (), force=False)
    assert contents(out) == OLD
    assert not list(out.glob(".*"))


def test_a_living_runs_stage_is_left_alone(out):
    with atomic_write._stage(out) as stage:
        (stage / "new").write_bytes(b"half")
        results_folder.check_folder(out, (), force=True)
        assert (stage / "new").read_bytes() == b"half"
