"""Shares the work of compiled kernels, which release the interpreter's lock, among threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Keyed by the process, since a forked child inherits a pool without its threads."""
    return ThreadPoolExecutor(max(available_cores(), 4), thread_name_prefix="phaseswap")


def in_threads(run: Callable[[int], None], parts: int) -> None:
    """Call `run` with each number below `parts`. None is still running on return, even after Ctrl-C."""
    others = [_pool(os.getpid()).submit(run, part) for part in range(1, parts)]
    try:
        run(0)
    finally:
        for other in others:
            other.result()
