"""The command that lists swap points."""

from typing import Annotated

import typer

from phaseswap_pp.cli.commands import Input, Json, print_json
from phaseswap_pp.cli.flags import POINTS, READING, keywords, with_flags
from phaseswap_pp.options import Options
from phaseswap_pp.runtime.warm_start import warm_up


@with_flags(POINTS | READING)
def inspect(
    model: Input,
    everything: Annotated[bool, typer.Option("--all", metavar="", help="Name every element that cannot move.")] = False,
    as_json: Json = False,
    **flags: object,
) -> None:
    """List the swap points, and what cannot move and why."""
    options = Options(**keywords(flags))
    warm_up(model, checks=False)
    from phaseswap_pp.report.terminal import print_points
    from phaseswap_pp.study import inspect as study

    rows = study.inspect(model, options)
    print_json([row.to_dict() for row in rows]) if as_json else print_points(rows, everything=everything)
