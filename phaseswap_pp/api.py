"""The public functions. A keyword has the name of its flag. Each imports what it needs only when it is called."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar, Unpack, overload

from phaseswap_pp.errors import InputError
from phaseswap_pp.fleet import DEFAULT_TIMEOUT_S
from phaseswap_pp.options import Options, PathLike, Source, Table
from phaseswap_pp.results.inspection import PointRow
from phaseswap_pp.results.phases import PhaseRow
from phaseswap_pp.results.plan import Plan
from phaseswap_pp.results.records import State, Verification, as_frame

if TYPE_CHECKING:
    import pandas as pd
    from opendssdirect.OpenDSSDirect import OpenDSSDirect
    from pandapower import pandapowerNet

Names = str | Sequence[str]
Loaded = TypeVar("Loaded", bound="pandapowerNet | OpenDSSDirect")


class Reading(TypedDict, total=False):
    """How a model is read. `optimize` describes each."""

    assume_zero_sequence: bool
    records: Table | None
    controls: str | None
    shapes: str | None
    profiles: Table | None
    profile_unit: str | None
    date_order: str | None
    meter_map: Table | None
    profile_column: Mapping[str, str] | Names | None
    export_label: Names | None
    encoding: str | None
    steps: int | None
    step_minutes: float | None


def optimize(
    model: Source,
    *,
    max_moves: int | None = None,
    min_saving: float | None = None,
    tradeoff: int | None = None,
    voltages: Table | None = None,
    move: Names | None = None,
    lock: Names | None = None,
    allow_reversal: bool = False,
    separate_generators: bool = False,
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

    Args:
        model: A pandapower net, a path, a case name or an OpenDSSDirect engine. It is never changed.
        max_moves: The most moves that the plan may have.
        min_saving: The least that a move must save, in kW. With 0, a move is kept however little it gains.
        tradeoff: Also find the best plan for each budget from 1 to this.
        voltages: Meter voltages, as for `identify`. The records that they show to be wrong are corrected first.
        move: The kinds of move: "load", "bus" or "lateral". By default loads and laterals; buses in a paper case.
        lock: Elements or buses that must stay, as names or globs such as `"Load.hospital*"`.
        allow_reversal: Also reverse the phase sequence, which turns motors backwards.
        separate_generators: Let a customer's generator or battery move apart from its load.
        objective: What to lower: "loss", "unbalance", "neutral", "voltage" (the range from the lowest to the highest)
            or "loading" (of the most loaded branch that moves can affect).
        vmin: The lowest voltage, in pu. By default 0.90, or the base case's if that is lower.
        vmax: The highest voltage, in pu. By default 1.10, or the base case's if that is higher.
        max_vuf: The highest voltage unbalance (IEC), in percent.
        max_neutral_current: The highest neutral current at a feeder head, in amps.
        strict_overloads: Also forbid overloads that grow only through a change of voltage.
        energy_price: The price of a kWh of losses.
        move_cost: The cost of one move, in the same currency.
        payback_years: Keep only the moves that pay back within this time.
        method: "hybrid", "icsa", "csa", "vsa", "cbga" or "exhaustive".
        seed: The same seed gives the same plan.
        runs: Search on this many consecutive seeds, and take the best.
        time_limit: End the search after this many seconds, with the best plan so far.
        threads: By default, all cores. The plan does not depend on it.
        population: Crows or members. By default 10; "hybrid" sizes itself.
        iterations: By default 600; "hybrid" stops by itself.
        flight_length: Of the crows. By default 2.
        awareness: The chance that a crow evades. By default 0.5; 0.1 for "csa".
        neighbours: The candidates of a crow that evades, in "icsa". By default 30 % of the crows.
        verify: Whether OpenDSS checks the plan.
        out: A folder for `plan.json`, `moves.csv`, `report.html` and the rephased model.
        force: Replace earlier results in `out`.
        **reading: How the model is read, here and in the other functions:

            - assume_zero_sequence: Fill a net's missing zero-sequence data with typical values.
            - records: The phase of each load, as a path or a DataFrame with `load`, `phase` and optionally `share`.
            - controls: "act", the default, or "held" to keep regulators and capacitors as in the base snapshot.
            - shapes: "daily" or "yearly" for a circuit's own load shapes; "none" for the snapshot.
            - profiles: Meter data, as a path or a DataFrame.
            - profile_unit: "kw", "kwh" or "multiplier", where the header does not say.
            - date_order: "dmy" or "mdy", for a date such as 03/04/2025.
            - meter_map: Which load each meter is on, as a path or a DataFrame with `meter` and `load`.
            - profile_column: The roles of columns, such as `{"id": "Contador"}` or `["id=Contador"]`.
            - export_label: The words that mark a row as export.
            - encoding: Of the meter files, such as "cp1251".
            - steps: Use only this many time steps.
            - step_minutes: The time step, in place of the series' own.

    Returns:
        The plan. A failed check or an unmet limit raises nothing: look at `plan.ok`.

    Raises:
        InputError: For a model, file or option that is refused. If `out` fails only after the search, the error's
            `plan` is the finished plan.
    """
    given = {name: value for name, value in locals().items() if name not in ("model", "out", "force", "reading")}
    options = Options.of(given, reading)
    from phaseswap_pp.study.optimize import optimize

    return optimize(model, options, _path(out), force=force)


def evaluate(
    model: Source,
    plan: Plan | PathLike | None = None,
    *,
    connections: Sequence[int] | None = None,
    **reading: Unpack[Reading],
) -> State:
    """Solve the model as it is, or with moves made.

    Args:
        model: As for `optimize`.
        plan: A plan, or the path of a `plan.json`, whose moves are made first.
        connections: For the paper's cases, its vector: a code from 1 to 6 for each node from 2 on.
        **reading: As for `optimize`. With a plan, what is not given is as it was for that plan.

    Returns:
        The losses in kW, the extreme voltages in pu, the unbalance in percent and the currents in amps.
    """
    from phaseswap_pp.study.evaluate import evaluate

    return evaluate(model, None if plan is None else _plan(plan), connections, reading)


@overload
def apply(
    model: PathLike, plan: Plan | PathLike, *, out: PathLike | None = ..., force: bool = ..., **reading: Unpack[Reading]
) -> pandapowerNet | OpenDSSDirect: ...
@overload
def apply(
    model: Loaded, plan: Plan | PathLike, *, out: PathLike | None = ..., force: bool = ..., **reading: Unpack[Reading]
) -> Loaded: ...
def apply(
    model: Source,
    plan: Plan | PathLike,
    *,
    out: PathLike | None = None,
    force: bool = False,
    **reading: Unpack[Reading],
) -> pandapowerNet | OpenDSSDirect:
    """Make a plan's moves on a copy of the model.

    Args:
        model: As for `optimize`. It is never changed.
        plan: A plan, or the path of a `plan.json`.
        out: A folder for the rephased model's files.
        force: Replace an earlier model in `out`.
        **reading: As for `optimize`. What is not given is as it was for the plan.

    Returns:
        A new net for a pandapower model; otherwise a new OpenDSSDirect engine.
    """
    from phaseswap_pp.study.apply import apply

    replayed = apply(model, _plan(plan), _path(out), reading, force=force)
    return replayed.model.rephased(replayed.sweep.board, replayed.choice)


def verify(model: Source, plan: Plan | PathLike, **reading: Unpack[Reading]) -> Verification:
    """Solve the model and its rephased files in OpenDSS, and compare them with the sweep and the plan.

    Args:
        model: As for `optimize`.
        plan: A plan, or the path of a `plan.json`.
        **reading: As for `optimize`. What is not given is as it was for the plan.

    Returns:
        The verdict in `passed`, what differs in `problems`, and OpenDSS's own losses in kW.
    """
    from phaseswap_pp.study.verify import verify

    return verify(model, _plan(plan), reading)


def inspect(
    model: Source,
    *,
    move: Names | None = None,
    lock: Names | None = None,
    allow_reversal: bool = False,
    separate_generators: bool = False,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """List what a crew could move, and why the rest must stay.

    Args:
        model: As for `optimize`.
        move: The kinds of move: "load", "bus" or "lateral".
        lock: Elements or buses that must stay, as names or globs such as `"Load.hospital*"`.
        allow_reversal: Also list the options that reverse the phase sequence.
        separate_generators: List a customer's generator or battery apart from its load.
        **reading: As for `optimize`.

    Returns:
        A row for each swap point: `element` and its own `name`, `kind`, `bus` and its own `bus_name`, `phase`, `kw`
        (all the load behind it), `customers`, `options` (the phases that it can go to), `movable` and `reason`.
        With `profiles`, its `attrs["profiles"]` tells how they were read.
    """
    from phaseswap_pp.study.inspect import inspect

    points = {"move": move, "lock": lock, "allow_reversal": allow_reversal, "separate_generators": separate_generators}
    rows, account = inspect(model, Options.of(points, reading))
    frame = as_frame(PointRow, rows)
    frame.attrs |= {"profiles": account.to_dict()} if account else {}
    return frame


def connect(
    model: Source,
    *,
    bus: str | int,
    kw: float,
    pf: float = 1.0,
    plan: Plan | PathLike | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    max_vuf: float | None = None,
    max_neutral_current: float | None = None,
    strict_overloads: bool = False,
    verify: bool = True,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Say which phase a new single-phase load or generator should get, and how much each can take.

    Args:
        model: As for `optimize`. It is never changed.
        bus: Its name. In a pandapower net, its index or else its name.
        kw: A constant power, at every step. It is negative for a generator.
        pf: The power factor. The reactive power flows the same way as the active.
        plan: A plan, or the path of a `plan.json`, whose moves are made first.
        vmin: As for `optimize`, like the next five.
        vmax: The highest voltage, in pu.
        max_vuf: The highest voltage unbalance (IEC), in percent.
        max_neutral_current: The highest neutral current at a feeder head, in amps.
        strict_overloads: Also forbid overloads that grow only through a change of voltage.
        verify: Whether OpenDSS checks the rows.
        **reading: As for `optimize`. With a plan, what is not given is as it was for that plan.

    Returns:
        A row for each `phase`, or pair of phases, best first. It has the figures of a `State`, such as `loss_kw`,
        `v_min_pu`, `v_max_pu`, `vuf_max_percent` and `loading_max_percent`; `limits_met` and what is `unmet`;
        `max_kw`, the largest size that keeps the limits, with the `limit` that binds there and its `limit_place`; and
        `checked`, which is true if OpenDSS confirms the figures.
    """
    from phaseswap_pp.study.connect import connect

    limits = {"vmin": vmin, "vmax": vmax, "max_vuf": max_vuf, "max_neutral_current": max_neutral_current}
    given = {**limits, "strict_overloads": strict_overloads, "verify": verify, **reading}
    return connect(model, str(bus), kw, pf, None if plan is None else _plan(plan), given).to_frame()


def identify(
    model: Source | None = None,
    *,
    voltages: Table,
    out: PathLike | None = None,
    force: bool = False,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Find each customer's true phase from meter voltages.

    Args:
        model: As for `optimize`. Without one, `records` has the columns `meter`, `phase` and optionally `transformer`.
        voltages: Magnitudes in V or pu, as a path or a DataFrame, in any layout that profiles may have.
        out: A folder for `phases.csv`, `phases.html` and the corrected model.
        force: Replace earlier results in `out`.
        **reading: As for `optimize`. `profiles`, the powers on the same days, make the evidence much stronger.

    Returns:
        A row for each metered load, service transformer or lateral: `element`, the phases `recorded` and `found`,
        whether that is `sure`, the `evidence` (log odds), a `note` on why it is not sure, `kind`, `bus`, `name`,
        `customers` and `meters`.
    """
    from phaseswap_pp.study.identify import identify

    options = Options.of({"voltages": voltages}, reading)
    return as_frame(PhaseRow, identify(model, options, _path(out), force=force).rows)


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
) -> pd.DataFrame:
    """Study many models with one set of options, and rank them by saving.

    Args:
        inputs: Paths, case names, globs or "@list.txt".
        out: Gets `summary.csv` and a folder for each model. A model whose results there are current is skipped.
        executor: Runs the studies, in place of local processes.
        scheduler: The address of a Dask cluster that runs them.
        workers: How many local processes. By default, all cores.
        timeout: A feeder fails if it takes more seconds than this.
        force: Run every feeder again.
        **options: Those of `optimize`.

    Returns:
        A row for each model: `rank`, `model`, `status`, `moves`, `saving_kw`, `saving_percent`, `loss_before_kw`,
        `loss_after_kw`, `yearly_saving`, `payback_years`, `checked`, `skipped`, `seconds`, `folder`, `reason` and
        `warnings`. A feeder that fails raises nothing: look at `status`.
    """
    from phaseswap_pp.fleet import summary
    from phaseswap_pp.fleet.batch import Resources, run_batch

    resources = Resources(executor=executor, scheduler=scheduler, workers=workers, timeout=timeout)
    return summary.as_frame(run_batch(inputs, Options(**options), Path(out), resources, force=force))


def load_plan(path: PathLike) -> Plan:
    """Read a saved plan.

    Args:
        path: A `plan.json` of this release, or of any earlier one.
    """
    from phaseswap_pp.results.plan_file import read_plan

    return read_plan(path)


def _plan(plan: Plan | PathLike) -> Plan:
    if not isinstance(plan, Plan | str | os.PathLike):
        raise InputError(f"A {type(plan).__name__} is no plan. Pass what `optimize` returns, or a plan.json's path.")
    return plan if isinstance(plan, Plan) else load_plan(plan)


def _path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)
