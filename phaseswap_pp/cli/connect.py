"""The command that finds the phase for a new customer."""

from typing import Annotated

import typer

import phaseswap_pp
from phaseswap_pp.cli.commands import Input, Json, PlanFirst, print_json
from phaseswap_pp.cli.flags import CHECKING, LIMITS, READING, keywords, with_flags
from phaseswap_pp.runtime.warm_start import warm_up


@with_flags(LIMITS | READING | CHECKING)
def connect(
    model: Input,
    bus: Annotated[str, typer.Option("--bus", metavar="BUS", help="Where the customer is.", show_default=False)],
    kw: Annotated[float, typer.Option("--kw", metavar="KW", help="Negative for a generator.", show_default=False)],
    pf: Annotated[float, typer.Option("--pf", metavar="PF", help="The power factor.")] = 1.0,
    plan: PlanFirst = None,
    as_json: Json = False,
    **flags: object,
) -> None:
    """Say which phase a new single-phase load or generator should get, and how much each can take."""
    given = keywords(flags)
    warm_up(model, checks=given.get("verify", True))
    from phaseswap_pp.report.connections import print_connections
    from phaseswap_pp.study import connect as study

    answer = study.connect(model, bus, kw, pf, None if plan is None else phaseswap_pp.load_plan(plan), given)
    print_json(answer.to_dict()) if as_json else print_connections(answer)
    raise typer.Exit(0 if answer.ok else 1)
