"""A batch from start to end: what to skip, where the rest runs, and what is stored."""

import contextlib
import json
import logging
import os
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING

from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.fleet import DEFAULT_TIMEOUT_S, cluster, dispatch, summary
from phaseswap_pp.fleet.feeder_folder import Folder
from phaseswap_pp.fleet.feeders import Feeder, gather
from phaseswap_pp.fleet.fingerprint import digest, fingerprint, with_real_paths
from phaseswap_pp.fleet.job import Job, Outcome
from phaseswap_pp.fleet.summary import Row
from phaseswap_pp.options import Options, PathLike
from phaseswap_pp.runtime.threads import available_cores

if TYPE_CHECKING:
    from distributed import Client

_log = logging.getLogger("phaseswap_pp")
_MOST_WORKERS, _LONGEST_TIMEOUT_S = 1024, 4e6  # Windows cannot wait for longer.


@dataclass(frozen=True, kw_only=True)
class Resources:
    """Where the feeders run, and for how long."""

    executor: "Executor | Client | None" = None
    scheduler: str | None = None
    workers: int | None = None
    timeout: float | None = DEFAULT_TIMEOUT_S

    def __post_init__(self) -> None:
        given = [name for name in ("executor", "scheduler", "workers") if getattr(self, name) is not None]
        if len(given) > 1:
            names = [name if name == "executor" else f"--{name}" for name in given]
            raise InputError(f"{' and '.join(names)} each say where the feeders run. Give one.")
        if self.executor is not None and not callable(getattr(self.executor, "submit", None)):
            raise InputError(f"executor is {self.executor!r}. Give a concurrent.futures executor or a Dask client.")
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and self.scheduler.strip()):
            raise InputError(f"--scheduler is {self.scheduler!r}. Give an address such as tcp://HOST:8786.")
        if not _is_within(self.workers, Integral, _MOST_WORKERS):
            raise InputError(f"--workers is {self.workers!r}. Give a whole number from 1 to {_MOST_WORKERS}.")
        if not _is_within(self.timeout, Real, _LONGEST_TIMEOUT_S):
            raise InputError(f"--timeout is {self.timeout!r}. Give seconds above 0, up to {_LONGEST_TIMEOUT_S:,.0f}.")


def _is_within(value: float | None, kind: type, most: float) -> bool:
    return value is None or (isinstance(value, kind) and not isinstance(value, bool) and 0 < value <= most)


def run_batch(
    inputs: PathLike | Iterable[PathLike],
    options: Options,
    out: Path,
    resources: Resources,
    *,
    force: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> list[Row]:
    feeders = gather(inputs, Path(os.path.realpath(out)))
    options = replace(with_real_paths(options), threads=options.threads or 1)  # A worker has one core.
    summary.check_replaceable(out, force=force)
    out = Path(os.path.realpath(out))
    with contextlib.ExitStack() as stack:
        executor = resources.executor
        if resources.scheduler is not None:
            executor = stack.enter_context(cluster.connected(resources.scheduler))
        ledger = _Ledger(feeders, options, out, force, progress)
        batch, timeout = uuid.uuid4().hex, float(resources.timeout or DEFAULT_TIMEOUT_S)
        jobs = [Job(model, options, timeout, batch) for model in ledger.outstanding()]
        # Also first, so that no earlier summary outlives a batch that is killed.
        summary.write(out, ledger.ranked())
        workers = int(resources.workers or max(1, available_cores() // (options.threads or 1)))
        try:
            if executor is None:
                dispatch.run_locally(jobs, workers, ledger.receive)
            else:
                dispatch.run_on(executor, jobs, workers, ledger.receive)
        finally:
            summary.write(out, ledger.ranked())
    return ledger.ranked()


class _Ledger:
    """Each feeder's row and folder, kept in step."""

    def __init__(
        self, feeders: list[Feeder], options: Options, out: Path, force: bool, progress: Callable[[float], None]
    ) -> None:
        study = fingerprint(options)
        self._rows = {model: Row(model=model, folder=name, reason="The batch ended first.") for model, name in feeders}
        self._folders = {model: Folder(out / name, {"model": model} | study, force=force) for model, name in feeders}
        self._progress, self._settled = progress, 0

    def ranked(self) -> list[Row]:
        return summary.ranked(self._rows.values())

    def outstanding(self) -> list[str]:
        """Settles the feeders that need no study or can have none, and gives the rest."""
        digest_of = cache(digest)  # Feeders share line codes and profiles.
        for model, folder in self._folders.items():
            try:
                plan = folder.current_plan(digest_of)
                if plan and (row := self._rows[model].with_plan(plan)).status != summary.CHECK_FAILED:
                    if edited := folder.edited():
                        note = f"Changed by someone since the study, and kept: {listing(edited)}."
                        _log.warning("%s: %s", row.folder, note)
                        row = replace(row, warnings=f"{note} {row.warnings}".strip())
                    self._settle(replace(row, skipped=True))
                else:
                    folder.check_replaceable()
            except (InputError, OSError) as error:
                self._fail_in_place(model, str(error))
        return [model for model, row in self._rows.items() if row.status == summary.NOT_RUN]

    def receive(self, job: Job, outcome: Outcome) -> None:
        row, folder = replace(self._rows[job.model], seconds=outcome.seconds), self._folders[job.model]
        try:
            if outcome.failure:
                folder.store_failure(outcome.failure)
            else:
                folder.store(outcome.files, outcome.sources)
        except (InputError, OSError) as error:
            self._fail_in_place(job.model, outcome.failure or str(error))
            return
        if outcome.failure:
            self._fail(job.model, outcome.failure)
        else:
            plan = json.loads(outcome.files["plan.json"])
            for warning in plan["warnings"]:
                _log.warning("%s: %s", row.folder, warning)
            self._settle(row.with_plan(plan))

    def _fail_in_place(self, model: str, reason: str) -> None:
        self._folders[model].mark_failed(reason)
        self._fail(model, reason)

    def _fail(self, model: str, reason: str) -> None:
        """What follows a blank line is detail, for the feeder's error.txt."""
        brief = " ".join(reason.partition("\n\n")[0].splitlines())
        _log.warning("%s failed: %s", self._rows[model].folder, brief)
        self._settle(replace(self._rows[model], status=summary.FAILED, reason=brief))

    def _settle(self, row: Row) -> None:
        self._rows[row.model] = row
        self._settled += 1
        self._progress(self._settled / len(self._rows))
