"""The flags that several commands share. Their values are checked in `options`, as Python's keywords are."""

import inspect
from collections.abc import Callable
from types import GenericAlias
from typing import Annotated, NamedTuple

import typer

from phaseswap_pp.options import METHODS, MOVES, OBJECTIVES, Keywords, flag


class Flag(NamedTuple):
    name: str
    kind: type | GenericAlias
    value: str
    help: str


Panels = dict[str, tuple[Flag, ...]]

READING: Panels = {
    "Reading the model": (
        Flag(
            "assume_zero_sequence", bool, "", "Fill a pandapower net's missing zero-sequence data with typical values."
        ),
        Flag("records", str, "FILE", "The phase of each load: columns load and phase, and optionally share."),
        Flag(
            "controls", str, "act|held", "Whether regulators and capacitors act, or stay as in the base. Default: act."
        ),
        Flag("shapes", str, "daily|yearly|none", "Use a circuit's own load shapes. none ignores a net's ConstControl."),
        Flag("profiles", str, "FILE", "Meter data in CSV, Excel, Parquet or NEM12, or a folder of such files."),
        Flag("profile_unit", str, "kw|kwh|multiplier", "The profiles' unit, where their header does not say."),
        Flag("date_order", str, "dmy|mdy", "How to read a date such as 03/04/2025."),
        Flag("meter_map", str, "FILE", "Which load each meter is on: columns meter and load."),
        Flag("profile_column", list[str], "ROLE=NAME", "A column's role, such as id=Contador. Repeatable."),
        Flag("export_label", list[str], "WORD", "What marks a row as export. Repeatable."),
        Flag("encoding", str, "NAME", "The meter files' encoding, such as cp1251 or gbk."),
        Flag("steps", int, "N", "Use only the first N time steps."),
        Flag("step_minutes", float, "MINUTES", "The time step, in place of the series' own."),
    )
}
POINTS: Panels = {
    "What may move": (
        Flag("move", list[str], "|".join(MOVES), "Repeatable. Default: load and lateral; bus for the paper's cases."),
        Flag(
            "lock", list[str], "GLOB", "An element or bus that must stay, with the laterals that feed it. Repeatable."
        ),
        Flag("separate_generators", bool, "", "Let a customer's generator or battery move apart from its load."),
        Flag("allow_reversal", bool, "", "Also reverse the phase sequence, which turns motors backwards."),
    )
}
VOLTAGES: Panels = {
    "Finding the true phases": (
        Flag("voltages", str, "FILE", "Meter voltages, in V or pu, in any layout that profiles may have."),
    )
}
LIMITS: Panels = {
    "Limits": (
        Flag("vmin", float, "PU", "The lowest voltage. Default: 0.90, or the base case's if lower."),
        Flag("vmax", float, "PU", "The highest voltage. Default: 1.10, or the base case's if higher."),
        Flag("max_vuf", float, "PERCENT", "The highest voltage unbalance (IEC)."),
        Flag("max_neutral_current", float, "AMPS", "The highest neutral current at a feeder head."),
        Flag("strict_overloads", bool, "", "Also forbid overloads that grow only through a change of voltage."),
    )
}
CHECKING: Panels = {"Options": (Flag("no_verify", bool, "", "Skip the check in OpenDSS."),)}
STUDY: Panels = {
    "How many moves": (
        Flag("max_moves", int, "K", "The best plan of at most K moves."),
        Flag("min_saving", float, "KW", "Drop moves that save less than this. 0 keeps even the least gain."),
        Flag("tradeoff", int, "K", "Also find the best plan for each budget from 1 to K."),
    ),
    **POINTS,
    "Aim": (Flag("objective", str, "|".join(OBJECTIVES), "What to lower. Default: loss."),),
    **LIMITS,
    "Money": (
        Flag("energy_price", float, "PRICE", "The price of a kWh of losses."),
        Flag("move_cost", float, "COST", "The cost of one move, in the same currency."),
        Flag("payback_years", float, "YEARS", "Keep only the moves that pay back within this time."),
    ),
    **READING,
    **VOLTAGES,
    "Search": (
        Flag("method", str, "|".join(METHODS), "Default: hybrid."),
        Flag("seed", int, "N", "Default: 0."),
        Flag("runs", int, "N", "Search on N seeds, and give the best, the mean and the standard deviation."),
        Flag("time_limit", float, "SECONDS", "End the search then, with the best plan so far."),
        Flag("threads", int, "N", "Default: all cores. The plan does not depend on it."),
        Flag("population", int, "N", "Crows or members. Default: 10; hybrid sizes itself."),
        Flag("iterations", int, "N", "Default: 600; hybrid sizes itself."),
        Flag("flight_length", float, "FL", "Of the crows. Default: 2."),
        Flag("awareness", float, "AP", "The chance that a crow evades. Default: 0.5; 0.1 for csa."),
        Flag("neighbours", int, "V", "Candidates of a crow that evades, in icsa. Default: 30 % of the crows."),
    ),
    **CHECKING,
}


def with_flags(panels: Panels) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Puts the flags in the place of a command's `**flags`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        signature = inspect.signature(command)
        *own, _ = signature.parameters.values()
        shared = [_parameter(each, panel) for panel, flags in panels.items() for each in flags]
        command.__signature__ = signature.replace(parameters=[*own, *shared])  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared)}
        return command

    return decorate


def _parameter(each: Flag, panel: str) -> inspect.Parameter:
    # A long list of choices would squeeze every other flag's help.
    is_choice = "|" in each.value
    value = each.name.rpartition("_")[2].upper() if is_choice else each.value
    words = f"One of {each.value.replace('|', ', ')}. {each.help}" if is_choice else each.help
    option = typer.Option(flag(each.name), metavar=value, help=words, rich_help_panel=panel, show_default=False)
    kind, default = (bool, False) if each.kind is bool else (each.kind | None, None)
    return inspect.Parameter(
        each.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


def keywords(flags: Keywords) -> Keywords:
    """The flags that were given, as the keywords of the Python functions."""
    given = {name: value for name, value in flags.items() if value is not None and value is not False}
    return given | {"verify": False} if given.pop("no_verify", False) else given
