"""The commands for one model. Each imports what it needs only when it runs."""

import json
from pathlib import Path
from typing import Annotated

import typer

import phaseswap_pp
from phaseswap_pp.cli.flags import READING, STUDY, keywords, with_flags
from phaseswap_pp.cli.plain_help import Command, Group
from phaseswap_pp.errors import InputError
from phaseswap_pp.options import Options
from phaseswap_pp.runtime.warm_start import warm_up

app = typer.Typer(cls=Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

_INPUT_HELP = "A .dss master, a pandapower .json or .xlsx, or node8, node25, node37 or european-lv."
Input = Annotated[str, typer.Argument(metavar="INPUT", help=_INPUT_HELP, show_default=False)]
Json = Annotated[bool, typer.Option("--json", metavar="", help="Print JSON in place of the summary.")]
Force = Annotated[bool, typer.Option("--force", metavar="", help="Replace earlier results.")]
PlanFile = Annotated[Path, typer.Option(metavar="FILE", parser=Path, help="A plan.json.", show_default=False)]
PlanFirst = Annotated[
    Path | None, typer.Option(metavar="FILE", parser=Path, help="A plan.json, whose moves are made first.")
]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"phaseswap-pp {phaseswap_pp.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", metavar="", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Which loads and laterals to move to another phase, in what order, and what that saves.

    Exit codes: 0 done; 1 the check failed or the limits cannot be met; 2 bad input or usage.
    """


@app.command(cls=Command)
@with_flags(STUDY)
def optimize(
    model: Input,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the plan, the work order, the report and the rephased model."),
    ] = None,
    force: Force = False,
    as_json: Json = False,
    **flags: object,
) -> None:
    """Find the moves, put them in order, and check them in OpenDSS."""
    options = Options(**keywords(flags))
    warm_up(model, checks=options.verify)
    from phaseswap_pp.report.terminal import print_plan
    from phaseswap_pp.study import optimize as study

    def show(plan: "phaseswap_pp.Plan") -> None:
        print(plan.to_json(), end="") if as_json else print_plan(plan)

    try:
        plan = study.optimize(model, options, out, force=force)
    except InputError as error:
        if error.plan is not None:
            show(error.plan)
        raise
    show(plan)
    if out is not None and not as_json:
        print(f"\nThe results are in {out}")
    raise typer.Exit(0 if plan.ok else 1)


@app.command(cls=Command)
@with_flags(READING)
def evaluate(
    model: Input,
    plan: PlanFirst = None,
    connections: Annotated[str | None, typer.Option(metavar="2,4,5,...", help="The paper's vector of codes.")] = None,
    as_json: Json = False,
    **flags: object,
) -> None:
    """Solve the model as it is, or with a plan's moves."""
    try:
        codes = (
            None
            if connections is None
            else [int(code) for code in connections.strip("{}[] ").replace(",", " ").split()]
        )
    except ValueError:
        raise InputError(f"--connections is {connections!r}. Give codes from 1 to 6, such as 2,4,5,4,6,4,3.") from None
    warm_up(model, checks=False)
    from phaseswap_pp.report.terminal import print_state

    state = phaseswap_pp.evaluate(model, plan, connections=codes, **keywords(flags))
    print_json(state.to_dict()) if as_json else print_state(state)


@app.command(cls=Command)
@with_flags(READING)
def apply(
    model: Input,
    plan: PlanFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the rephased model goes.", show_default=False)],
    force: Force = False,
    **flags: object,
) -> None:
    """Write the model with a plan's moves made."""
    warm_up(model, checks=False)
    from phaseswap_pp.study import apply as study

    saved = phaseswap_pp.load_plan(plan)
    replayed = study.apply(model, saved, out, keywords(flags), force=force)
    losses = " to ".join(f"{each.state.loss_kw:.6g} kW" for each in replayed.measured)
    print(f"Losses go from {losses}. The rephased model is in {out}")
    raise typer.Exit(0 if saved.ok else 1)


@app.command(cls=Command)
@with_flags(READING)
def verify(model: Input, plan: PlanFile, as_json: Json = False, **flags: object) -> None:
    """Check a saved plan in OpenDSS."""
    warm_up(model, checks=True)
    from phaseswap_pp.report.terminal import print_verification

    verification = phaseswap_pp.verify(model, plan, **keywords(flags))
    print_json(verification.to_dict()) if as_json else print_verification(verification)
    raise typer.Exit(0 if verification.passed else 1)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))
