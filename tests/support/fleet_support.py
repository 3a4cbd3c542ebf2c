"""Small feeders, and executors under which a chosen feeder meets with a mishap."""

import csv
import json
import os
import time
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from pathlib import Path

import psutil

SMALL = """Clear
New Circuit.small basekv=12.47 bus1=a
New Line.ab bus1=a bus2=b length=2 units=km r1=0.3 x1=0.4 r0=0.7 x0=1.2
Redirect Loads.dss
Set VoltageBases=[12.47]
CalcVoltageBases
Solve
"""


def small_feeder(folder, kw=300):
    """Three loads on one phase. The saving grows with `kw`."""
    folder.mkdir(parents=True, exist_ok=True)
    loads = (f"New Load.l{n} phases=1 bus1=b.1 kv=7.2 kw={kw + 10 * n} daily=day\n" for n in range(3))
    shape = "New LoadShape.day npts=2 interval=12 mult=(file=day.csv)\n"
    (folder / "day.csv").write_text("0.5\n1\n", encoding="utf-8")
    (folder / "Loads.dss").write_text(shape + "".join(loads), encoding="utf-8")
    (folder / "Master.dss").write_text(SMALL, encoding="utf-8")
    return folder / "Master.dss"


def summary_of(out):
    with (out / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def plan_in(folder):
    return json.loads((folder / "plan.json").read_bytes())


def by_model(frame, column):
    return dict(zip(frame["model"], frame[column], strict=True))


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@dataclass
class Mishap(os.PathLike):
    """A model whose opening, in the helper process, goes wrong. It notes that process's id in `trace`."""

    kind: str
    trace: Path
    then: str = ""  # If given, only the first opening goes wrong, and later ones give this path.

    def __fspath__(self):
        if self.then and self.trace.exists():
            return self.then
        self.trace.with_suffix(".new").write_text(str(os.getpid()), encoding="utf-8")
        self.trace.with_suffix(".new").replace(self.trace)
        if self.kind == "crash":
            os._exit(9)
        if self.kind == "fault":
            raise ZeroDivisionError("by design")
        if self.kind == "kill the worker":
            worker = psutil.Process().parent()
            while worker.cmdline()[1:] == psutil.Process().cmdline()[1:]:  # A launcher, in a venv on Windows.
                worker = worker.parent()
            worker.kill()
        time.sleep(3600)

    @property
    def pid(self):
        return int(self.trace.read_text(encoding="utf-8"))


class Inline(Executor):
    """Runs each job within `submit`. Its helper stays warm from one test to the next."""

    def submit(self, function, /, *arguments):
        future = Future()
        future.set_result(function(*arguments))
        return future


class Unlucky(Executor):
    """Passes jobs on, with the changes given for their models."""

    def __init__(self, executor, changes):
        self.executor, self.changes = executor, changes

    def submit(self, function, /, job):
        return self.executor.submit(function, replace(job, **self.changes.get(job.model, {})))
