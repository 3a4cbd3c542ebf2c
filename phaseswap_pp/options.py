"""A study's options, under the names of the command's flags, checked once."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from phaseswap_pp.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from opendssdirect.OpenDSSDirect import OpenDSSDirect
    from pandapower import pandapowerNet

PathLike = str | os.PathLike[str]
Source: TypeAlias = "PathLike | pandapowerNet | OpenDSSDirect"  # A model, as a user may give it.
Table: TypeAlias = "PathLike | pd.DataFrame"
Keywords = Mapping[str, Any]  # Options by name, before they are checked.

METHODS = ("hybrid", "icsa", "csa", "vsa", "cbga", "exhaustive")
OBJECTIVES = ("loss", "unbalance", "neutral", "voltage", "loading")
MOVES = ("load", "bus", "lateral")

TABLES = ("profiles", "meter_map", "records", "voltages")  # The options that take a path or a DataFrame.
OF_METER_DATA = ("profile_unit", "date_order", "meter_map", "profile_column", "export_label", "encoding")

_CHOICES = {
    "controls": ("act", "held"),
    "shapes": ("daily", "yearly", "none"),
    "profile_unit": ("kw", "kwh", "multiplier"),
    "date_order": ("dmy", "mdy"),
    "method": METHODS,
    "objective": OBJECTIVES,
}
_WHOLE = {  # The least and the most.
    "steps": (1, 10**9), "seed": (0, 2**63), "runs": (1, 10_000), "max_moves": (0, 10**9), "tradeoff": (1, 1000),
    "threads": (1, 1024), "population": (2, 100_000), "iterations": (1, 10**7), "neighbours": (1, 100_000),
}  # fmt: skip
_REAL = {
    "step_minutes": (1e-3, 1e6), "min_saving": (0, 1e9), "time_limit": (1e-3, 1e9), "vmin": (0, 2), "vmax": (0, 2),
    "max_vuf": (0, 100), "max_neutral_current": (0, 1e9), "energy_price": (1e-12, 1e12), "move_cost": (0, 1e15),
    "payback_years": (1e-6, 1e6), "flight_length": (0, 1000), "awareness": (0, 1),
}  # fmt: skip


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs:
    """How a model is read."""

    assume_zero_sequence: bool = False
    records: "Table | None" = None
    controls: str = "act"
    shapes: str | None = None
    profiles: "Table | None" = None
    profile_unit: str | None = None
    date_order: str | None = None
    meter_map: "Table | None" = None
    profile_column: tuple[str, ...] = ()  # Each as ROLE=NAME.
    export_label: tuple[str, ...] = ()
    encoding: str | None = None
    steps: int | None = None
    step_minutes: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            object.__setattr__(self, field.name, field.default if value is None else _checked(field.name, value))
        if self.profiles is not None and self.shapes is not None:
            raise InputError("--shapes and --profiles are two sources of time. Give one.")
        described = [name for name in OF_METER_DATA if name in self.given()]
        if described and not self.given().keys() & {"profiles", "voltages"}:
            raise InputError(f"{flag(described[0])} describes a file of profiles. Add --profiles.")

    @classmethod
    def of(cls, *keywords: Keywords) -> Self:
        return cls(**{name: value for each in keywords for name, value in each.items()})

    @property
    def step_hours(self) -> float | None:
        return self.step_minutes / 60 if self.step_minutes else None

    def given(self) -> dict[str, Any]:
        """What differs from the defaults, as JSON values. A DataFrame is None."""
        values = ((field.name, getattr(self, field.name), field.default) for field in fields(self))
        changed = ((name, value) for name, value, default in values if _differs(value, default))
        return {name: _stored(name, value) for name, value in changed}


@dataclass(frozen=True, kw_only=True, eq=False)
class Options(Inputs):
    method: str = "hybrid"
    seed: int = 0
    runs: int = 1
    time_limit: float | None = None
    threads: int | None = None
    population: int | None = None
    iterations: int | None = None
    flight_length: float | None = None
    awareness: float | None = None
    neighbours: int | None = None

    voltages: "Table | None" = None
    move: tuple[str, ...] = ()
    allow_reversal: bool = False
    separate_generators: bool = False
    lock: tuple[str, ...] = ()
    max_moves: int | None = None
    min_saving: float | None = None
    tradeoff: int | None = None

    objective: str = "loss"
    vmin: float | None = None
    vmax: float | None = None
    max_vuf: float | None = None
    max_neutral_current: float | None = None
    strict_overloads: bool = False

    energy_price: float | None = None
    move_cost: float | None = None
    payback_years: float | None = None
    verify: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.vmin is not None and self.vmax is not None and self.vmin >= self.vmax:
            raise InputError(f"--vmin ({self.vmin:g}) must be below --vmax ({self.vmax:g}).")
        if self.move_cost is not None and self.energy_price is None:
            raise InputError("--move-cost needs --energy-price, to set the cost against the saving.")
        if self.payback_years is not None and self.move_cost is None:
            raise InputError("--payback-years needs --energy-price and --move-cost.")
        if self.objective != "loss" and (self.min_saving or self.payback_years):
            raise InputError("--min-saving and --payback-years weigh losses. Use --max-moves with another --objective.")


def _differs(value: object, default: object) -> bool:
    return value is not None if default is None else value != default


def _stored(name: str, value: object) -> object:
    if name in TABLES:
        return str(Path(value).absolute()) if isinstance(value, str | os.PathLike) else None
    return list(value) if isinstance(value, tuple) else value


def _checked(name: str, value: Any) -> Any:
    if name in _CHOICES:
        return _choice(name, value, _CHOICES[name])
    if name == "profile_column" and isinstance(value, Mapping):
        return tuple(f"{role}={column}" for role, column in value.items())
    if name in ("move", "lock", "profile_column", "export_label"):
        values = tuple(value) if hasattr(value, "__iter__") and not isinstance(value, str) else (value,)
        return tuple(_choice(name, each, MOVES) if name == "move" else str(each) for each in values)
    if name in _WHOLE or name in _REAL:
        (least, most), kind = (_WHOLE[name], Integral) if name in _WHOLE else (_REAL[name], Real)
        is_number = isinstance(value, kind) and not isinstance(value, bool)
        if not is_number or not least <= value <= most:
            wanted = "a whole number" if name in _WHOLE else "a number"
            raise InputError(f"{flag(name)} is {value!r}. Give {wanted} from {least:g} to {most:g}.")
        return int(value) if name in _WHOLE else float(value)
    if name in (*TABLES, "encoding"):
        return value if name in TABLES else str(value)
    if str(value) not in ("True", "False", "1", "0") or isinstance(value, str):  # "no" would count as True.
        raise InputError(f"{name} is {value!r}. Give True or False.")
    return bool(value)


def _choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value.lower() not in choices:
        raise InputError(f"{flag(name)} is {value!r}. Give one of {', '.join(choices)}.")
    return value.lower()
