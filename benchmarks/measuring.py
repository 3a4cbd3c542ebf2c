"""What the benchmarks share: the public feeders, and timing a whole command."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import psutil

ROOT = Path(__file__).parent.parent
MASTERS = {
    "13-bus": "IEEETestCases/13Bus/IEEE13Nodeckt.dss",
    "37-bus": "IEEETestCases/37Bus/ieee37.dss",
    "123-bus": "IEEETestCases/123Bus/IEEE123Master.dss",
    "European LV": "IEEETestCases/LVTestCase/Master.dss",
    "ckt5": "EPRITestCircuits/ckt5/Master_ckt5.dss",
    "8500-node": "IEEETestCases/8500-Node/Master-unbal.dss",
}
DAY = (  # Made up.
    "0.44 0.39 0.36 0.35 0.37 0.44 0.56 0.63 0.62 0.59 0.58 0.58 "
    "0.59 0.60 0.64 0.73 0.86 0.97 1.00 0.96 0.88 0.76 0.62 0.51"
)


def master(name: str) -> str:
    path = Path(os.environ.get("PHASESWAP_FEEDERS", ROOT.parent / "shared" / "feeders")) / MASTERS[name]
    if not path.is_file():
        sys.exit(f"{path} is missing. Set PHASESWAP_FEEDERS to Version8/Distrib in a clone of electricdss-tst.")
    return str(path.absolute())


def with_day(name: str, folder: Path | str) -> str:
    """A master in which every load of the feeder follows one day."""
    shaped = f"New LoadShape.day npts=24 interval=1 mult=[{DAY}]\nBatchEdit Load..* daily=day status=variable\n"
    (path := Path(folder, "day.dss")).write_text(f'Redirect "{master(name)}"\n{shaped}', encoding="utf-8")
    return str(path)


class Run(NamedTuple):
    seconds: float
    megabytes: float  # The peak of the process and its helpers together.
    output: str

    @property
    def plan(self) -> Any:
        return json.loads(self.output)


def run_module(*arguments: str) -> Run:
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8") as output,
        tempfile.TemporaryFile("w+", encoding="utf-8") as errors,
    ):
        started, peak = time.perf_counter(), 0
        process = psutil.Popen([sys.executable, "-m", *arguments], cwd=ROOT, stdout=output, stderr=errors)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            with contextlib.suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                process.wait(0.05)
        seconds = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(arguments)} ended with exit code {process.returncode}.\n{errors.read()}")
        return Run(seconds, peak / 1e6, output.read())


def optimize(model: str, *flags: str) -> Run:
    return run_module("phaseswap_pp", "optimize", model, "--json", *flags)


def median_of(tries: int, *commands: Callable[[], Run]) -> list[Run]:
    """The commands take turns, so that a slow minute of the machine falls on all alike."""
    rounds = [[command() for command in commands] for _ in range(tries)]
    return [sorted(runs)[tries // 2] for runs in zip(*rounds, strict=True)]


def compile_once() -> None:
    optimize("node25", "--no-verify")
