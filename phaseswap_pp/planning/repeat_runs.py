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


def repeat(task: Task, seed: int, runs: int, progress: Callable[[float], None]) -> tuple[Found, Runs | None]:
    """The best of the runs, with the effort of all. A run that was cut short is left out of the statistics."""
    if runs == 1:
        return search(task, seed, progress), None
    alone = copy.copy(task.sweep)
    workers, alone.threads = min(runs, alone.threads), 1
    task = replace(task, sweep=alone)
    waiting, done = deque(range(seed, seed + runs)), dict[int, Found]()
    failures: list[Exception] = []

    def work(run: Callable[[int], Found]) -> None:
        while waiting and not (done and is_late(task)):
            try:
                own = waiting.popleft()
            except IndexError:
                return
            done[own] = run(own)
            if done[own].stopped == "interrupt":
                raise KeyboardInterrupt

    def help_out() -> None:
        try:
            work(lambda own: helper_process.call(search.__module__, search, task, own))
        except Exception as error:
            waiting.clear()
            failures.append(error)

    helpers = [threading.Thread(target=help_out, daemon=True) for _ in range(workers - 1)]
    stopped = None
    try:
        for helper in helpers:
            helper.start()
        work(lambda own: search(task, own, lambda share: progress((len(done) + share) / runs)))
        for helper in helpers:
            helper.join()
    except KeyboardInterrupt:
        if not done:
            raise
        stopped = "interrupt"
    finally:
        waiting.clear()
    if failures:
        raise failures[0]
    found = [each for _, each in sorted(done.copy().items())]
    values = [each.value for each in found if not each.stopped]
    stopped = stopped or ("time limit" if len(values) < runs else None)
    best = min(found, key=lambda each: each.leaders[0][0])
    best = replace(best, evaluations=sum(each.evaluations for each in found), stopped=stopped)
    if not values:
        return best, None
    spread = float(np.std(values, ddof=1)) if len(values) > 1 else 0.0
    return best, Runs(count=len(values), best=min(values), mean=float(np.mean(values)), std=spread, each=tuple(values))
