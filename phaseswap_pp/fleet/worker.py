"""What an executor runs. The study itself is in a helper process, so its crash or hang is only one failed feeder."""

import atexit
import os
import tempfile
import threading
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from phaseswap_pp.errors import InputError
from phaseswap_pp.fleet.job import Job, Outcome, perform, prepare
from phaseswap_pp.runtime.helper_process import Helper, HelperLateError, HelperLostError

_START_S = 900.0  # The first start on a machine compiles the solver.
_FEEDERS_PER_HELPER = 100


@dataclass
class _Crew:
    lock: threading.Lock = field(default_factory=threading.Lock)
    idle: list[Helper] = field(default_factory=list)
    busy: dict[Helper, str] = field(default_factory=dict)  # With the batch that it works for.
    ended: set[str] = field(default_factory=set)


_crews: dict[int, _Crew] = defaultdict(_Crew)  # By process, since a forked worker must not use its parent's helpers.


def work(job: Job) -> Outcome:
    try:
        with tempfile.TemporaryDirectory(prefix="phaseswap-", ignore_cleanup_errors=True) as scratch:
            return _in_helper(job, Path(scratch).absolute())
    except HelperLostError as error:
        is_late = isinstance(error, HelperLateError)
        remedy = "Raise --timeout if it needs longer." if is_late else "It may have run out of memory."
        return Outcome(failure=f"The study was lost: {error}. {remedy}")
    except InputError as error:
        return Outcome(failure=str(error))
    except OSError as error:
        return Outcome(failure=f"The study could not be started: {error}.")


def _in_helper(job: Job, scratch: Path) -> Outcome:
    crew = _crews[os.getpid()]
    with crew.lock:
        if job.batch in crew.ended:
            return Outcome(failure="The batch was stopped.")
        while crew.idle and crew.idle[-1].process.poll() is not None:
            crew.idle.pop().stop()
        helper = crew.idle.pop() if crew.idle else Helper(prepare.__module__)
        crew.busy[helper] = job.batch
    reusable = False
    try:
        result: Outcome | Exception | None = None if helper.calls else helper.call(prepare, (), _START_S)
        if result is None:
            result = helper.call(perform, (job, scratch), job.timeout)
            reusable = isinstance(result, Outcome | InputError) and helper.calls <= _FEEDERS_PER_HELPER
    finally:
        with crew.lock:
            del crew.busy[helper]
            crew.idle.append(helper) if reusable else helper.stop()
    if isinstance(result, Outcome):
        return result
    if isinstance(result, InputError):
        return Outcome(failure=str(result))
    trace = str(result).strip()
    return Outcome(failure=f"A fault in phaseswap-pp: {trace.splitlines()[-1] if trace else repr(result)}\n\n{trace}")


def abandon(batch: str) -> None:
    """End the studies that this process runs for the batch."""
    crew = _crews[os.getpid()]
    with crew.lock:
        crew.ended.add(batch)
        for helper, owner in crew.busy.items():
            if owner == batch:
                helper.process.kill()


@atexit.register
def dismiss_idle() -> None:
    crew = _crews[os.getpid()]
    with crew.lock:
        while crew.idle:
            crew.idle.pop().stop()
