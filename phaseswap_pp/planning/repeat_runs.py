"""Repeats a search on consecutive seeds, in this process and in helpers."""

import copy
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from phaseswap_pp.planning.search_task import Found, Task, is_late, search
from phaseswap_pp.results.records import Runs
from phaseswap_pp.runtime import helper_process
from phaseswap_pp.runtime.threads import available_cores


def repeat(task: Task, seed: int, runs: int, progress: Callable[[float], None]) -> tuple[Found, Runs | None]:
    """The best of the runs, with the effort of all. A run that was cut short is left out of the statistics."""
    if runs == 1:
        return search(task, seed, progress), None
    alone = copy.copy(task.sweep)
    workers, alone.threads = min(runs, alone.threads, available_cores()), 1
    found, stopped = _Seeds(replace(task, sweep=alone), range(seed, seed + runs)).run(workers, progress)
    values = [each.value for each in found if not each.stopped]
    stopped = stopped or ("time limit" if len(values) < runs else None)
    best = min(found, key=lambda each: each.leaders[0][0])
    evaluations, unsolved = sum(each.evaluations for each in found), sum(each.unsolved for each in found)
    best = replace(best, evaluations=evaluations, unsolved=unsolved, stopped=stopped)
    if not values:
        return best, None
    spread = float(np.std(values, ddof=1)) if len(values) > 1 else 0.0
    return best, Runs(count=len(values), best=min(values), mean=float(np.mean(values)), std=spread, each=tuple(values))


class _Seeds:
    """Each worker takes the next seed that waits."""

    def __init__(self, task: Task, seeds: range) -> None:
        self._task, self._count, self._waiting = task, len(seeds), deque(seeds)
        self._done: dict[int, Found] = {}
        self._failures: list[Exception] = []

    def run(self, workers: int, progress: Callable[[float], None]) -> tuple[list[Found], str | None]:
        helpers = [threading.Thread(target=self._help_out, daemon=True) for _ in range(workers - 1)]
        done, stopped = self._done, None
        try:
            for helper in helpers:
                helper.start()
            self._work(lambda seed: search(self._task, seed, lambda share: progress((len(done) + share) / self._count)))
            for helper in helpers:
                helper.join()
        except KeyboardInterrupt:
            if not done:
                raise
            stopped = "interrupt"
        finally:
            self._waiting.clear()
        if self._failures:
            raise self._failures[0]
        return [each for _, each in sorted(done.copy().items())], stopped

    def _work(self, run: Callable[[int], Found]) -> None:
        while self._waiting and not (self._done and is_late(self._task)):
            try:
                seed = self._waiting.popleft()
            except IndexError:
                return
            self._done[seed] = run(seed)
            if self._done[seed].stopped == "interrupt":
                raise KeyboardInterrupt

    def _help_out(self) -> None:
        try:
            self._work(lambda seed: helper_process.call(search.__module__, search, self._task, seed))
        except Exception as error:
            self._waiting.clear()
            self._failures.append(error)
