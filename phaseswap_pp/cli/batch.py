"""The command for many models."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from phaseswap_pp.cli.commands import Json
from phaseswap_pp.cli.console import say
from phaseswap_pp.cli.flags import STUDY, keywords, with_flags
from phaseswap_pp.cli.process import INTERRUPTED
from phaseswap_pp.fleet import DEFAULT_TIMEOUT_S
from phaseswap_pp.options import Options
from phaseswap_pp.runtime.stages import stage

_INPUTS_HELP = 'Models, case names, globs such as "feeders/**/Master.dss", or @FILE for a list.'
_OWN_HELP = {"threads": "For each feeder. Default: 1. The plan does not depend on it."}
_FLAGS = {
    panel: tuple(each._replace(help=_OWN_HELP.get(each.name, each.help)) for each in flags)
    for panel, flags in STUDY.items()
}


@with_flags(_FLAGS)
def batch(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Gets summary.csv and a folder for each model.", show_default=False)
    ],
    inputs: Annotated[
        list[str] | None, typer.Argument(metavar="INPUT...", help=_INPUTS_HELP, show_default=False)
    ] = None,
    lists: Annotated[
        list[Path] | None, typer.Option("--list", metavar="FILE", help="A file with one input on each line.")
    ] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local processes. Default: all cores.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="A feeder fails if it takes longer.")
    ] = DEFAULT_TIMEOUT_S,
    force: Annotated[
        bool, typer.Option("--force", metavar="", help="Run every feeder again, and replace all results.")
    ] = False,
    as_json: Json = False,
    **flags: object,
) -> None:
    """Study many models with one set of options, and rank them by saving."""
    options = Options(**keywords(flags))
    from phaseswap_pp.fleet import summary
    from phaseswap_pp.fleet.batch import Resources, run_batch

    resources = Resources(scheduler=scheduler, workers=workers, timeout=timeout)
    entries = [*(inputs or ()), *(f"@{path}" for path in lists or ())]
    try:
        with stage("Studying the feeders (Ctrl-C keeps what is finished)") as advance:
            rows = run_batch(entries, options, out, resources, force=force, progress=advance)
    except KeyboardInterrupt:
        say(f"Stopped. What was finished is in {out}. Run the batch again, without --force, for the rest.")
        raise typer.Exit(INTERRUPTED) from None
    if as_json:
        print(json.dumps(list(map(asdict, rows)), indent=2, allow_nan=False))
    else:
        summary.print_summary(rows, out)
    raise typer.Exit(0 if all(row.status == summary.OK for row in rows) else 1)
