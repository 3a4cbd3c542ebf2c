"""Opens a model as a saved plan saw it, and finds the plan's moves there."""

import math
import os
from dataclasses import dataclass, fields, replace

import numpy as np

from phaseswap_pp.adapters.models import Model, open_model
from phaseswap_pp.adapters.paper import PaperModel
from phaseswap_pp.errors import InputError
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.options import OF_METER_DATA, TABLES, Inputs, Keywords, Source, flag
from phaseswap_pp.planning.pricing import outcome
from phaseswap_pp.planning.time_steps import Steps
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.powerflow.metrics import Measurement, measure
from phaseswap_pp.powerflow.tap_steering import steering_warning
from phaseswap_pp.results.plan import Plan
from phaseswap_pp.results.records import State
from phaseswap_pp.results.replay import APPLIED, misfit, replay
from phaseswap_pp.study.corrections import corrected
from phaseswap_pp.study.warning_log import warn

_SAME_LOSS = 1e-6
_FIGURES = ("loss_by_phase_kw", "v_min_pu", "v_max_pu", "vuf_max_percent", "neutral_current_a", "energy_loss_kwh")
_SOURCES_OF_TIME = ("shapes", "profiles", "step_minutes", *OF_METER_DATA)
_CHANGED = "The model or the plan has changed: optimise again."


@dataclass(frozen=True, eq=False)
class Replay:
    model: Model
    sweep: ActingSweep
    choice: np.ndarray
    measured: tuple[Measurement, Measurement]  # Before and after.
    same_period: bool
    difference: str  # How the plan's own figures differ from these, if they do.


def replay_plan(source: Source, plan: Plan, given: Keywords, *, needs_profiles: bool = True) -> Replay:
    inputs = _inputs(plan, given, needs_profiles)
    model = corrected(open_model(source, inputs), plan.corrections)
    network, series = model.network, model.network.series
    if plan.buses is not None and not math.isclose(plan.buses, len(network.buses), rel_tol=0.1, abs_tol=2):
        raise misfit(f"it was made for a feeder of {plan.buses:,} buses, and this has {len(network.buses):,}.")
    same_period = (series.steps if series else None) == (plan.period.steps if plan.period else None)
    same_period &= not network.has_controls or inputs.controls == plan.options.get("controls", "held")
    tree = FeederTree(network)
    if same_period and series and any(inputs.given().get(name) != plan.options.get(name) for name in _SOURCES_OF_TIME):
        # The plan's profiles in another place, or other profiles that are just as long.
        unmoved = Switchboard(network, [])
        found = measure(ActingSweep(tree, unmoved), unmoved.unchanged()).state
        same_period = _same(found, plan.before, _SAME_LOSS) or _same(found, plan.after, _SAME_LOSS)
    board, choice = replay(tree, [move if same_period else replace(move, kw_by_phase=None) for move in plan._moves])
    sweep = ActingSweep(tree, board)
    base = measure(sweep, board.unchanged())
    before = base.state
    if same_period and plan._moves and _same(before, plan.after, 1e-9) and not _same(before, plan.before, 1e-8):
        raise InputError(f"{APPLIED}: the model has the losses that the plan ends with. Use the model from before it.")
    moved = measure(sweep, choice)
    difference = _difference(plan, before, moved.state) if same_period else ""
    return Replay(model, sweep, choice, (base, moved), same_period, difference)


def replay_and_warn(source: Source, plan: Plan, given: Keywords, *, needs_profiles: bool = True) -> Replay:
    replayed = replay_plan(source, plan, given, needs_profiles=needs_profiles)
    warn(*replayed.model.network.warnings, steering_warning(replayed.sweep), replayed.difference)
    return replayed


def wrong_claim(replayed: Replay, plan: Plan) -> str:
    """The first thing that the plan says and the model does not bear out, each step of the work order included."""
    if replayed.difference:
        return replayed.difference
    model, sweep, choice = replayed.model, replayed.sweep, replayed.choice
    if len(choice):
        stages = np.tril(np.tile(choice, (len(choice), 1)))
        losses = outcome(sweep, stages, Steps.every(model.network)).loss_kw
        for move, loss_kw in zip(plan._moves, losses, strict=True):
            if not math.isclose(move.loss_kw, loss_kw, rel_tol=_SAME_LOSS):
                said = f"The plan says {move.loss_kw:.7g} kW once {move.element} is moved"
                return f"{said}, but this model gives {loss_kw:.7g}. {_CHANGED}"
    if plan.connections is not None and isinstance(model, PaperModel):
        said_kva, moved_kva = (
            model.case.reconnected(codes).kva for codes in (plan.connections, model.connections(sweep.board, choice))
        )
        if not model.network.series and not np.array_equal(said_kva, moved_kva):
            return f"The plan's connections are not those of its moves. {_CHANGED}"
    return ""


def _difference(plan: Plan, before: State, after: State) -> str:
    if not (_same(before, plan.before, _SAME_LOSS) and _same(after, plan.after, _SAME_LOSS)):
        return (
            f"The plan says {plan.before.loss_kw:.7g} kW before and {plan.after.loss_kw:.7g} kW after, but this model "
            f"gives {before.loss_kw:.7g} and {after.loss_kw:.7g}. {_CHANGED}"
        )
    for when, said, found in (("before", plan.before, before), ("after", plan.after, after)):
        for key in (key for key in _FIGURES if key in said and key in found):
            if not np.allclose(said[key], found[key], rtol=1e-4, atol=1e-5):
                return f"The plan says {key} = {said[key]} {when}, but this model gives {found[key]}. {_CHANGED}"
    return ""


def _same(one: State, other: State, tolerance: float) -> bool:
    return math.isclose(one.loss_kw, other.loss_kw, rel_tol=tolerance, abs_tol=1e-12)


def _inputs(plan: Plan, given: Keywords, needs_profiles: bool) -> Inputs:
    """The plan's way of reading the model, except where the caller names another source of time."""
    given = {name: value for name, value in given.items() if value is not None and value is not False}
    if "record_rows" in plan.options and "records" not in given:
        from phaseswap_pp.adapters.records import kept_table

        given["records"] = kept_table(plan.options["record_rows"])
    stored = {field.name: plan.options[field.name] for field in fields(Inputs) if field.name in plan.options}
    stored.setdefault("controls", "held")  # As every plan was made that does not say.
    if "profiles" not in stored | given:  # These then described only the voltages, whose corrections the plan holds.
        stored = {name: value for name, value in stored.items() if name not in OF_METER_DATA}
    for name in TABLES:
        if not isinstance(stored.get(name), str | None):
            raise InputError(f"The plan is damaged at options.{name}. Restore it, or make the plan again.")
    lost = [name for name in TABLES if name in stored and name not in given and not os.path.exists(stored[name] or "")]  # noqa: PTH110
    other_shapes = "shapes" in given and given["shapes"] != stored.get("shapes")
    if other_shapes or (not needs_profiles and set(lost) & set(_SOURCES_OF_TIME)):
        stored = {name: value for name, value in stored.items() if name not in (*_SOURCES_OF_TIME, "steps")}
    elif "profiles" in given:
        stored.pop("shapes", None)
    for name in (name for name in lost if name in stored):
        path, what = stored[name], name.replace("_", " ")
        where = f"the {what} in {path}, which is not there" if path else "a DataFrame, which it does not keep"
        otherwise = ", or --shapes none for the snapshot" * (name in _SOURCES_OF_TIME)
        raise InputError(f"The plan was made with {where}. Pass {flag(name)} again{otherwise}.")
    return Inputs(**stored | given)
