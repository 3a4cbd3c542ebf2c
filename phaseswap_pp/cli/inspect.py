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
    everything: Annotated[bool, typer.Option("--all", metavar="", help="Name every element and meter.")] = False,
    as_json: Json = False,
    **flags: object,
) -> None:
    """List the swap points, and what cannot move and why. With --profiles, also show how they are read."""
    options = Options(**keywords(flags))
    warm_up(model, checks=False)
    from phaseswap_pp.report.meter_account import print_meter_account
    from phaseswap_pp.report.terminal import print_points
    from phaseswap_pp.results.inspection import PointRow
    from phaseswap_pp.study import inspect as study

    rows, account = study.inspect(model, options)
    if as_json:
        entries = [row.to_dict() for row in rows]
        if account:  # It has a row's keys too, since scripts read the list as a table.
            entries.append(PointRow(element=account.source, kind="profiles").to_dict() | account.to_dict())
        print_json(entries)
        return
    print_points(rows, everything=everything)
    if account:
        print_meter_account(account, everything=everything)
