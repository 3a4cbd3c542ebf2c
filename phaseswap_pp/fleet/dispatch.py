"""Hands jobs to an executor, and gets an outcome for each whatever becomes of its workers."""

import contextlib
import logging
import queue
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from typing import TYPE_CHECKING

from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.fleet import cluster, worker
from phaseswap_pp.fleet.job import Job, Outcome

if TYPE_CHECKING:
    from distributed import Client

_log = logging.getLogger("phaseswap_pp")
_POLL_S = 1.0  # Also lets Ctrl-C through on Windows.

Receiver = Callable[[Job, Outcome], None]


def run_locally(jobs: Sequence[Job], workers: int, receive: Receiver) -> None:
    """The threads only wait, each on a helper process."""
    try:
        with ThreadPoolExecutor(workers, thread_name_prefix="phaseswap-batch") as threads:
            lost = _Round(threads, receive).run(jobs)
    finally:
        worker.dismiss_idle()
    for job, error in lost.items():
        receive(job, _lost(error))


def run_on(executor: "Executor | Client", jobs: Sequence[Job], workers: int, receive: Receiver) -> None:
    """`workers` is for the local processes that take over if it breaks."""
    executor, trouble = cluster.as_executor(executor) if hasattr(executor, "get_executor") else (executor, lambda: "")
    lost = _Round(executor, receive, trouble).run(jobs)
    killed = [job for job, error in lost.items() if type(error).__name__ == "KilledWorker"]
    # Dask blames every task that a dying worker held. Alone, only the one at fault fails again.
    for job in killed if len(killed) > 1 else ():
        del lost[job]
        lost |= _Round(executor, receive, trouble).run([job])
    stranded = [job for job, error in lost.items() if isinstance(error, BrokenExecutor)]
    for job, error in lost.items():
        if not isinstance(error, BrokenExecutor):
            receive(job, _lost(error))
    if stranded:
        names = listing([job.model for job in stranded])
        _log.warning("A worker died and broke the executor, so local processes take over: %s.", names)
        run_locally(stranded, workers, receive)


def _lost(error: BaseException) -> Outcome:
    if type(error).__name__ == "KilledWorker":
        return Outcome(failure=f"Each worker that took this feeder died, perhaps for want of memory.\n\n{error}")
    if isinstance(error, InputError):
        return Outcome(failure=str(error))
    return Outcome(failure=f"The executor could not run the study: {type(error).__name__}: {error}")


class _Round:
    """One attempt at some jobs."""

    def __init__(self, executor: Executor, receive: Receiver, trouble: Callable[[], str] = lambda: "") -> None:
        self._executor, self._receive, self._trouble = executor, receive, trouble
        self._pending: dict[Future[Outcome], Job] = {}
        self._done: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
        self._lost: dict[Job, BaseException] = {}

    def run(self, jobs: Sequence[Job]) -> dict[Job, BaseException]:
        """The jobs that came to no outcome, and why."""
        try:
            for job in jobs:
                self._submit(job)
                self._collect_ready()  # An executor may run the job within `submit`.
            while self._pending:
                self._wait()
        except BaseException:
            finished = [future for future in self._pending if future.done()]
            self._cancel()
            worker.abandon(jobs[0].batch)
            for future in finished:
                self._collect(future)
            raise
        return self._lost

    def _submit(self, job: Job) -> None:
        try:
            future = self._executor.submit(worker.work, job)
        except Exception as error:
            self._lost[job] = error
        else:
            self._pending[future] = job
            future.add_done_callback(self._done.put)

    def _wait(self) -> None:
        try:
            future = self._done.get(timeout=_POLL_S)
        except queue.Empty:
            if reason := self._trouble():
                self._collect_ready()
                self._lost |= dict.fromkeys(self._pending.values(), InputError(reason))
                self._cancel()
                self._pending.clear()
        else:
            self._collect(future)

    def _collect_ready(self) -> None:
        while not self._done.empty():
            self._collect(self._done.get())

    def _collect(self, future: "Future[Outcome]") -> None:
        job = self._pending[future]
        if future.cancelled():
            self._lost[job] = InputError("The executor cancelled the study, or the connection to it was lost.")
        elif (error := future.exception()) is not None:
            self._lost[job] = error
        else:
            self._receive(job, future.result())
        del self._pending[future]  # Only now, so that Ctrl-C in the middle of storing loses nothing.

    def _cancel(self) -> None:
        for future in self._pending:
            with contextlib.suppress(Exception):
                future.cancel()
