import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from fleet_support import is_gone, small_feeder, summary_of, wait_until

pytestmark = pytest.mark.slow  # Each starts several processes.

COMMAND = [sys.executable, "-m", "phaseswap_pp", "batch"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}


def run(folder, *command):
    return subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, check=False)


def test_the_command_runs_a_fleet_and_then_skips_it(tmp_path):
    small_feeder(tmp_path / "north")
    small_feeder(tmp_path / "south", 500)
    (tmp_path / "more.txt").write_text("node8\n", encoding="utf-8")
    arguments = ["*/Master.dss", "--list", "more.txt", "--out", "out", "--max-moves", "1", "--workers", "2"]
    first = run(tmp_path, *COMMAND, *arguments, "gone.dss")
    assert first.returncode == 1
    assert "4 feeders: 3 ok, 1 failed." in first.stdout and "gone.dss does not exist" in first.stdout
    assert first.stdout.index("south-Master") < first.stdout.index("north-Master")
    second = run(tmp_path, *COMMAND, *arguments, "--json")
    assert second.returncode == 0
    assert [(row["skipped"], row["moves"]) for row in json.loads(second.stdout)] == [(True, 1)] * 3


@pytest.mark.parametrize("arguments", [[], ["*.dss"], ["node8", "--vmin", "9"], ["node8", "--workers", "0"]])
def test_bad_usage_exits_2_and_writes_nothing(tmp_path, arguments):
    done = run(tmp_path, *COMMAND, *arguments, "--out", "out")
    assert (done.returncode, done.stdout) == (2, "") and done.stderr.startswith("Error: ")
    assert not list(tmp_path.iterdir())


def test_a_script_needs_no_main_guard(tmp_path):
    script = "import phaseswap_pp as ps\nprint('start')\nprint(*ps.batch('node8', out='out')['status'])\n"
    (tmp_path / "script.py").write_text(script, encoding="utf-8")
    assert run(tmp_path, sys.executable, "script.py").stdout.split() == ["start", "ok"]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
@pytest.mark.parametrize(("ending", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_an_ended_command_keeps_what_is_finished_and_leaves_no_process(tmp_path, ending, code):
    small_feeder(tmp_path / "north")
    endless = ["--method", "exhaustive", "--allow-reversal"]
    arguments = [
        "north/Master.dss",
        "node8",
        "node8-delta",
        "--out",
        "out",
        "--workers",
        "1",
        "--runs",
        "200",
        *endless,
    ]
    with subprocess.Popen(
        [*COMMAND, *arguments],
        cwd=tmp_path,
        env=ENVIRONMENT | {"TMPDIR": str(tmp_path)},
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job inherits it as ignored.
    ) as command:
        wait_until(lambda: list(tmp_path.glob("out/north*/plan.json")) or command.poll() is not None)
        helpers = psutil.Process(command.pid).children(recursive=True)
        command.send_signal(getattr(signal, ending))
        assert b"Traceback" not in command.communicate()[1]
    assert command.returncode == code and helpers
    wait_until(lambda: all(is_gone(helper.pid) for helper in helpers))
    assert summary_of(tmp_path / "out")[-1]["status"] == "not run"
    assert json.loads(run(tmp_path, *COMMAND, *arguments[:1], *arguments[3:], "--json").stdout)[0]["skipped"]
