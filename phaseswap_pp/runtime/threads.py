"""Shares the work of compiled kernels, which release the interpreter's lock, among threads."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache

_blas_lock = threading.Lock()
_blas_limit = contextlib.ExitStack()
_blas_users = 0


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


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """Threaded BLAS sums in another order, and so could change a plan.

    The setting is the whole process's, so of studies that overlap the first sets it and the last puts it back.
    """
    global _blas_users
    from threadpoolctl import threadpool_limits

    with _blas_lock:
        if not _blas_users:
            _blas_limit.enter_context(threadpool_limits(1, user_api="blas"))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.close()
