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


@cache
def _blas_keeper(process: int) -> ThreadPoolExecutor:
    """threadpoolctl lets only the thread that set a limit lift it."""
    return ThreadPoolExecutor(1, thread_name_prefix="phaseswap-blas")


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """Threaded BLAS sums in another order, and so could change a plan.

    Some builds have one setting for the whole process. Studies that overlap would then restore each other's limit, and
    leave it in force. So one limit lasts from the first study's start to the last one's end, around each one's own.
    """
    global _blas_users
    from threadpoolctl import threadpool_limits

    keeper = _blas_keeper(os.getpid())
    try:
        with _blas_lock:
            _blas_users += 1
            if _blas_users == 1:
                keeper.submit(lambda: _blas_limit.enter_context(threadpool_limits(1))).result()
        with threadpool_limits(1):
            yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if not _blas_users:
                keeper.submit(_blas_limit.close).result()
