"""The public function for many models."""

import os
from collections.abc import Iterable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from phaseswap_pp.fleet import DEFAULT_TIMEOUT_S
from phaseswap_pp.options import Options

PathLike = str | os.PathLike[str]


def batch(
    inputs: PathLike | Iterable[PathLike],
    *,
    out: PathLike,
    executor: Executor | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    timeout: float = DEFAULT_TIMEOUT_S,
    force: bool = False,
    **options: Any,
) -> Any:
    """Study many models with the same `options`, which are those of `optimize`, and give the summary as a DataFrame.

    `inputs` are paths, case names, globs or "@list.txt". Each model gets a folder in `out`, and is skipped if its
    results there are current. The studies run in `workers` local processes, on `executor`, or on the Dask cluster at
    `scheduler`, each for at most `timeout` seconds. A feeder that fails raises nothing: look at the column `status`.
    """
    from phaseswap_pp.fleet.running import Resources, run_batch
    from phaseswap_pp.fleet.summary import as_frame

    resources = Resources(executor=executor, scheduler=scheduler, workers=workers, timeout=timeout)
    return as_frame(run_batch(inputs, Options(**options), Path(out), resources, force=force))
