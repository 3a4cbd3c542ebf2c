"""The public functions. A keyword has the name of its flag; `docs/reference.md` describes each."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

from phaseswap_pp.errors import InputError
from phaseswap_pp.network.plan import Plan
from phaseswap_pp.network.records import State, Verification
from phaseswap_pp.options import Options

PathLike = str | os.PathLike[str]


class Reading(TypedDict, total=False):
    """How a model is read. With a plan, what is not given is as it was for that plan."""

    assume_zero_sequence: bool
    shapes: str | None
    profiles: Any
    profile_unit: str | None
    date_order: str | None
    steps: int | None
    step_minutes: float | None


def optimize(
    model: Any,
    *,
    max_moves: int | None = None,
    min_saving: float | None = None,
    tradeoff: int | None = None,
    move: str | Sequence[str] | None = None,
    lock: str | Sequence[str] | None = None,
    allow_reversal: bool = False,
    objective: str = "loss",
    vmin: float | None = None,
    vmax: float | None = None,
    max_vuf: float | None = None,
    max_neutral_current: float | None = None,
    strict_overloads: bool = False,
    energy_price: float | None = None,
    move_cost: float | None = None,
    payback_years: float | None = None,
    method: str = "hybrid",
    seed: int = 0,
    runs: int = 1,
    time_limit: float | None = None,
    threads: int | None = None,
    population: int | None = None,
    iterations: int | None = None,
    flight_length: float | None = None,
    awareness: float | None = None,
    neighbours: int | None = None,
    verify: bool = True,
    out: PathLike | None = None,
    force: bool = False,
    **reading: Unpack[Reading],
) -> Plan:
    """Find the moves, put them in order, and check them in OpenDSS.

    `model` is a pandapower net, a path, a case name or an OpenDSSDirect engine, and is never changed.
    A failed check or an unmet limit raises nothing: look at `plan.ok`.
    """
    given = {name: value for name, value in locals().items() if name not in ("model", "out", "force", "reading")}
    options = Options(**given, **reading)
    from phaseswap_pp import study

    return study.optimize(model, options, _path(out), force=force)


def evaluate(
    model: Any,
    plan: Plan | PathLike | None = None,
    *,
    connections: Sequence[int] | None = None,
    **reading: Unpack[Reading],
) -> State:
    """Solve the model as it is, with a plan's moves, or with the paper's vector of codes."""
    from phaseswap_pp import study

    return study.evaluate(model, None if plan is None else _plan(plan), connections, dict(reading))


def apply(
    model: Any, plan: Plan | PathLike, *, out: PathLike | None = None, force: bool = False, **reading: Unpack[Reading]
) -> Any:
    """A copy of the model with the moves made: a pandapower net, or else a new OpenDSSDirect engine."""
    from phaseswap_pp import study

    fitted = study.apply(model, _plan(plan), _path(out), dict(reading), force=force)
    return fitted.model.rephased(fitted.sweep.board, fitted.choice)


def verify(model: Any, plan: Plan | PathLike, **reading: Unpack[Reading]) -> Verification:
    """Solve the model and its rephased files in OpenDSS, and compare them with the sweep and the plan."""
    from phaseswap_pp import study

    return study.verify(model, _plan(plan), dict(reading))


def inspect(
    model: Any,
    *,
    move: str | Sequence[str] | None = None,
    lock: str | Sequence[str] | None = None,
    allow_reversal: bool = False,
    **reading: Unpack[Reading],
) -> Any:
    """A DataFrame of the swap points, with what cannot move and why."""
    import pandas as pd

    from phaseswap_pp import study

    given: dict[str, Any] = {"move": move, "lock": lock, "allow_reversal": allow_reversal}
    columns = ["element", "name", "kind", "bus", "bus_name", "phase", "kw", "customers", "options", "movable", "reason"]
    return pd.DataFrame(study.inspect(model, Options(**given, **reading)), columns=columns)


def load_plan(path: PathLike) -> Plan:
    """Read a `plan.json`."""
    from phaseswap_pp.network.plan_file import read_plan

    return read_plan(path)


def _plan(plan: Plan | PathLike) -> Plan:
    if not isinstance(plan, Plan | str | os.PathLike):
        raise InputError(f"A {type(plan).__name__} is no plan. Pass what `optimize` returns, or a plan.json's path.")
    return plan if isinstance(plan, Plan) else load_plan(plan)


def _path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)
