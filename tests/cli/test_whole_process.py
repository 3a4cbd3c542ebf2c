"""What shows only in a process of its own: signals, terminals, pipes, imports and the cache of kernels."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys

import pytest
from command_support import ROOT, finish, phaseswap, posix_only, start

import phaseswap_pp as ps
from phaseswap_pp.runtime.stages import watched_by

ENDLESS = ("optimize", "node25", "--method", "icsa", "--iterations", 200_000, "--json")
HEARS_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"  # Even in a background job.
# Says when the search is well under way.
ANNOUNCING = """
import contextlib, itertools, os
from phaseswap_pp.study import optimize
calls = itertools.count()
optimize.stage = lambda label: contextlib.nullcontext(
    lambda share: next(calls) == 30 and os.write(2, b"under way\\n")
)
"""


def assert_best_so_far(ran):
    assert (ran.code, ran.json["search"]["stopped"], ran.json["verification"]["passed"]) == (0, "interrupt", True)
    assert ran.json["saving_kw"] > 0


@posix_only
@pytest.mark.parametrize("more", [("--runs", 4, "--threads", 2), ("--tradeoff", 2)], ids=str)
def test_ctrl_c_gives_the_best_plan_so_far(more):
    process = start(*ENDLESS, *more, prelude=HEARS_CTRL_C + ANNOUNCING)
    assert "under way\n" in iter(process.stderr.readline, "")
    process.send_signal(signal.SIGINT)
    ran = finish(process)
    assert_best_so_far(ran)
    assert ran.err == "Warning: The search was ended by the interrupt, so a better plan may exist.\n"


@posix_only
def test_a_terminal_shows_a_bar_and_keeps_it_out_of_the_result():
    near, far = os.openpty()
    process = start(*ENDLESS, prelude=HEARS_CTRL_C, stderr=far, env={"TERM": "xterm", "COLUMNS": "100"})
    os.close(far)
    shown = b""
    with open(near, "rb", buffering=0) as screen:  # noqa: PTH123
        while not re.search(rb"Searching.*%", shown):
            shown += screen.read(4096)
        process.send_signal(signal.SIGINT)
        ran = finish(process)
        with contextlib.suppress(OSError):
            while more := screen.read(4096):
                shown += more
    assert_best_so_far(ran)
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")  # The cursor is back.


@posix_only
def test_a_terminal_shows_a_slow_stage_that_reports_no_share():
    slow = "import time; from phaseswap_pp.adapters import models; opened = models._open\n"
    slow += "models._open = lambda *given: time.sleep(1.6) or opened(*given)"
    near, far = os.openpty()
    process = start("inspect", "node8", "--json", prelude=slow, stderr=far, env={"TERM": "xterm", "COLUMNS": "100"})
    os.close(far)
    shown = b""
    with open(near, "rb", buffering=0) as screen, contextlib.suppress(OSError):  # noqa: PTH123
        while more := screen.read(4096):
            shown += more
    assert b"Reading the model" in shown and len(finish(process).json) == 7


def test_a_study_names_each_of_its_stages(tmp_path):
    labels = []
    with watched_by(lambda label: labels.append(label) or contextlib.nullcontext(lambda share: None)):
        ps.optimize("node8", out=tmp_path / "out")
    assert [label.split()[0] for label in labels] == [
        "Solving",
        "Reading",
        "Searching",
        "Putting",
        "Checking",
        "Writing",
    ]


def test_no_bar_without_a_terminal(monkeypatch):
    monkeypatch.setattr("phaseswap_pp.cli.console._QUIET_SECONDS", -1)
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert "Searching" not in phaseswap("optimize", "node8", "--json").err


@posix_only
@pytest.mark.parametrize("module", ["numpy", "phaseswap_pp.report.html"])
def test_ctrl_c_outside_the_search_is_quiet(tmp_path, module):
    """Compiled modules answer an interrupted import with an ImportError."""
    prelude = f"""{HEARS_CTRL_C}
import sys
def press(event, chart_data):
    if event == "import" and chart_data[0] == {module!r}:
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise {"ImportError" if module == "numpy" else ""}
sys.addaudithook(press)
"""
    ran = finish(start("optimize", "node8", "--no-verify", "--out", tmp_path / "out", prelude=prelude))
    assert (ran.code, ran.out) == (130, "")
    assert "Traceback" not in ran.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("arguments", [["--version"], ["optimize", "--help"], ["batch", "--help"]], ids=str)
def test_help_imports_no_engine(arguments):
    prelude = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    ran = finish(start(*arguments, prelude=prelude))
    assert ran.code == 0 and "phaseswap" in ran.out and "typer" in ran.err.split()
    assert not {"numpy", "numba", "pandas", "pandapower", "opendssdirect", "matplotlib"} & set(ran.err.split())


def test_a_reader_that_leaves_early_changes_nothing(tmp_path):
    prelude = f"""import atexit, pathlib, sys
atexit.register(lambda: pathlib.Path({str(tmp_path / "modules")!r}).write_text(" ".join(sys.modules)))"""
    near, far = os.pipe()
    os.close(near)
    process = start("optimize", "node8", stdout=far, prelude=prelude)
    os.close(far)
    ran = finish(process)
    assert ran.code == 0 and "Error" not in ran.err
    # A paper case also stays quick by leaving these alone.
    loaded = set((tmp_path / "modules").read_text(encoding="utf-8").split())
    assert not {"pandas", "pandapower", "opendssdirect", "matplotlib"} & loaded


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_result_that_cannot_be_printed_is_an_error():
    with open("/dev/full", "wb") as full:  # noqa: PTH123
        ran = finish(start("--version", stdout=full))
    assert ran.code == 2 and ran.err.count("\n") == 1 and "No space left" in ran.err


def test_a_closed_error_stream_does_not_reach_the_result():
    ran = finish(start("optimize", "node8", "--seed", -1, prelude="import sys; sys.stderr = None"))
    assert (ran.code, ran.out) == (2, "")


@posix_only
@pytest.mark.slow
def test_an_install_with_nowhere_to_cache_compiles_and_says_so(tmp_path):
    """Files stand where the cache folders would go, which stops an administrator too."""
    package = tmp_path / "phaseswap_pp"
    for name in ("phaseswap_pp", "adapters", "validation"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for marker in list(tmp_path.rglob("__init__.py")):
        marker.with_name("__pycache__").touch()
    blocked = str(package / "__pycache__" / "cache")
    env = {"PYTHONPATH": str(tmp_path), "HOME": blocked, "XDG_CACHE_HOME": blocked, "NUMBA_CACHE_DIR": blocked}
    ran = finish(start("evaluate", "node8", "--json", env=env, stdin=subprocess.DEVNULL))
    assert ran.json["loss_kw"] == pytest.approx(13.99252, abs=1e-5)
    assert ran.err.startswith("Compiling") and ran.err.count("\n") == 1
    assert not list(tmp_path.rglob("*.nbi"))
