"""Bad input gives one message, exit code 2 and no output."""

import errno
import os
import shutil

import numpy as np
import pytest
from command_support import FEEDER, STORED_PLAN, contents, phaseswap, posix_only, refusal

import phaseswap_pp as ps
from phaseswap_pp.cli.flags import STUDY
from phaseswap_pp.options import flag

NUMBERS = [each for flags in STUDY.values() for each in flags if each.kind in (int, float)]
ODD_PATHS = ["absent.dss", "a\0b.dss", "x" * 5000 + ".json", "", "folder", "notes.md/inner.dss", "notes.md"]


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder").mkdir()
    (tmp_path / "notes.md").write_text("Notes", encoding="utf-8")
    yield tmp_path
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["folder", "notes.md"]


@pytest.mark.parametrize("path", ODD_PATHS, ids=lambda path: repr(path[:20]))
def test_odd_paths_to_read(here, path):
    refusal("optimize", path, "--out", "out")
    refusal("optimize", "node8", "--profiles", path, "--out", "out")
    with pytest.raises(ps.InputError):
        ps.load_plan(path)
    ran = phaseswap("apply", "node8", "--plan", path, "--out", "out")
    assert (ran.code, ran.out) == (2, "")


@pytest.mark.parametrize("path", ["x" * 5000, "notes.md", "notes.md/inner"], ids=lambda path: repr(path[:20]))
def test_odd_paths_to_write(here, path):
    refusal("optimize", "node8", "--out", path, "--force")
    refusal("apply", "node8", "--plan", STORED_PLAN, "--out", path, "--force")
    refusal("batch", "node8", "--out", path)
    with pytest.raises(ps.InputError):
        ps.load_plan(STORED_PLAN).save(f"{path}/plan.json")


def test_a_nul_in_a_path_to_write(here):
    with pytest.raises(ps.InputError, match="not a valid path"):
        ps.optimize("node8", out="a\0b")


@posix_only
def test_a_loop_of_links_and_a_pipe(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    os.mkfifo(tmp_path / "pipe.dss")
    assert "loop" in refusal("optimize", "node8", "--out", tmp_path / "loop")
    assert "cannot be read" in refusal("optimize", tmp_path / "loop")
    assert "not an ordinary file" in refusal("optimize", tmp_path / "pipe.dss")


def test_a_folder_without_write_access(here, monkeypatch):
    def denied(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr("phaseswap_pp.runtime.atomic_write._write", denied)  # An administrator may write anywhere.
    monkeypatch.setattr("phaseswap_pp.study.optimize.open_model", None)  # The refusal comes before any work.
    assert "cannot be written" in refusal("optimize", "node8", "--out", "folder/out")


def test_the_models_own_folder(tmp_path):
    folder = shutil.copytree(FEEDER.parent, tmp_path / "feeder")
    assert "part of the model" in refusal("optimize", folder / "Master.dss", "--out", folder, "--force")
    assert contents(folder) == contents(FEEDER.parent)


@pytest.mark.parametrize("each", NUMBERS, ids=lambda each: each.name)
def test_numbers_out_of_range(each):
    for value in ("nan", "inf", "-1") if each.kind is float else ("-1", "9" * 400):
        assert flag(each.name) in refusal("optimize", "node8", flag(each.name), value)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("optimize node8 --method best", "one of hybrid"),
        ("optimize node8 --move pole", "one of load"),
        ("optimize node8 --vmin 1.05 --vmax 0.95", "must be below"),
        ("optimize node8 --lock Bus.33", "nearest names are Bus.3"),
        ("optimize node8 --move-cost 5", "needs --energy-price"),
        ("optimize node8 --steps 5", "need a time series"),
        ("optimize node8 --shapes daily", "has no shapes"),
        ("optimize node8 --shapes none --profiles meters.csv", "two sources of time"),
        ("optimize node9", "node8, node25"),
        ("evaluate node8 --connections 1,2", "takes 7"),
        ("evaluate node8 --connections 1,2,3,4,5,6,7", "from 1 to 6"),
        ("evaluate node8 --connections a,b", "from 1 to 6"),
    ],
)
def test_the_message_names_the_remedy(arguments, reason):
    assert reason in refusal(*arguments.split(), "--json")


@pytest.mark.parametrize("arguments", ["optimize", "optimise node8", "optimize node8 --seed x", "verify node8"])
def test_usage(arguments):
    ran = phaseswap(*arguments.split())
    assert (ran.code, ran.out) == (2, "") and "Usage" in ran.err


@pytest.mark.parametrize("value", ["no", "False", 2, [False]])
def test_a_switch_is_true_or_false(value):
    with pytest.raises(ps.InputError, match="True or False"):
        ps.optimize("node8", allow_reversal=value)


def test_numpy_values_are_options_too():
    plan = ps.optimize("node8", allow_reversal=np.True_, max_moves=np.int64(1), vmin=np.float32(0.5), verify=False)
    assert plan.command == "phaseswap optimize node8 --allow-reversal --max-moves 1 --vmin 0.5 --no-verify"


def test_what_is_no_model_or_plan():
    with pytest.raises(ps.InputError, match="is no model"):
        ps.optimize(8)
    with pytest.raises(ps.InputError, match="is no plan"):
        ps.apply("node8", {"moves": []})


@pytest.mark.parametrize("command", ["optimize", "evaluate", "connect", "identify", "batch"])
def test_help_shows_no_python_type(command):
    shown = phaseswap(command, "--help").out
    assert "--vmin" in shown or "--controls" in shown
    assert not any(f"<{kind}" in shown for kind in ("bool", "str", "list", "int", "float", "path"))
