"""One feeder's study, as it runs in a helper process. Importing this loads no numerical library."""

import contextlib
import getpass
import os
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import phaseswap_pp
from phaseswap_pp.errors import InputError
from phaseswap_pp.fleet.feeder_folder import files_in
from phaseswap_pp.fleet.fingerprint import digest_as_read, table_paths
from phaseswap_pp.options import Options
from phaseswap_pp.runtime import results_folder, warm_start

_COMPILING_S = 300.0


@dataclass(frozen=True, eq=False)
class Job:
    model: str
    options: Options
    timeout: float
    batch: str  # Tells one batch's helpers from another's.
    version: str = phaseswap_pp.__version__


@dataclass(frozen=True)
class Outcome:
    """The results, with the digest of each file read; or else why there are none."""

    files: dict[str, bytes] = field(default_factory=dict)
    sources: dict[str, str | None] = field(default_factory=dict)
    failure: str = ""
    seconds: float | None = None


def prepare() -> None:
    """Load all that a study needs, so that no feeder's timeout pays for it."""
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    warm_start.warm_up(None, checks=True)
    from filelock import FileLock, Timeout

    from phaseswap_pp.report import html  # noqa: F401
    from phaseswap_pp.study.rehearsal import rehearse

    # The first helper compiles the kernels if they are not cached. The rest wait, and then load them side by side.
    with contextlib.suppress(OSError, KeyError, NotImplementedError):  # With no lock, each compiles for itself.
        lock = FileLock(Path(tempfile.gettempdir(), f"phaseswap-{getpass.getuser()}.lock"))
        with contextlib.suppress(Timeout), lock.acquire(blocking=False):
            return rehearse()
        with lock.acquire(timeout=_COMPILING_S):
            pass
    rehearse()


def perform(job: Job, scratch: Path) -> Outcome:
    """All temporary files go in `scratch`, which the caller removes even if this process is killed."""
    from phaseswap_pp.study.optimize import optimize

    if job.version != phaseswap_pp.__version__:
        raise InputError(f"The worker has phaseswap-pp {phaseswap_pp.__version__}. Install {job.version} there.")
    started, out = time.time(), scratch / "results"
    tables = table_paths(job.options).values()
    sources: dict[str, str | None] = {}

    def note(read: tuple[str, ...]) -> None:
        sources.update({source: digest_as_read(source, started) for source in (*read, *tables)})

    tempfile.tempdir = str(scratch)
    try:
        optimize(job.model, job.options, out, strict_locks=False, on_read=note)
    except MemoryError:
        raise InputError("There is not enough memory for this study. Use fewer workers or time steps.") from None
    finally:
        tempfile.tempdir = None
    files = {name: (out / name).read_bytes() for name in files_in(out, results_folder.RESULTS)}
    return Outcome(files, sources, seconds=round(time.time() - started, 3))
