"""The command that finds the true phases."""

from pathlib import Path
from typing import Annotated

import typer

from phaseswap_pp.cli.commands import Force, Json, print_json
from phaseswap_pp.cli.flags import READING, VOLTAGES, keywords, with_flags
from phaseswap_pp.options import Options
from phaseswap_pp.runtime.warm_start import warm_up

_INPUT_HELP = "A .dss master, or a pandapower .json or .xlsx. Without one, --records lists each meter and its phase."
_OUT_HELP = "Write phases.csv, phases.html and the corrected model."


@with_flags(VOLTAGES | READING)
def identify(
    model: Annotated[str | None, typer.Argument(metavar="[INPUT]", help=_INPUT_HELP, show_default=False)] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help=_OUT_HELP)] = None,
    force: Force = False,
    as_json: Json = False,
    **flags: object,
) -> None:
    """Find each customer's true phase from meter voltages."""
    options = Options(**keywords(flags))
    warm_up(model, checks=False)
    from phaseswap_pp.report.phases import print_phases
    from phaseswap_pp.study import identify as study

    found = study.identify(model, options, out, force=force)
    print_json(found.to_dict()) if as_json else print_phases(found)
    if out is not None and not as_json:
        print(f"\nThe results are in {out}")
