"""Opens a model as a saved plan saw it, and finds the plan's moves there."""

import math
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from phaseswap_pp.adapters.opening import Model, open_model
from phaseswap_pp.errors import InputError
from phaseswap_pp.network.plan import Plan
from phaseswap_pp.network.records import State
from phaseswap_pp.network.replay import APPLIED, misfit, replay
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.options import Inputs
from phaseswap_pp.powerflow.metrics import measure
from phaseswap_pp.powerflow.sweep import Sweep

_SAME_LOSS = 1e-6


@dataclass(frozen=True, eq=False)
class Fitted:
    model: Model
    tree: FeederTree
    sweep: Sweep
    choice: np.ndarray
    before: State
    after: State
    losses: tuple[np.ndarray, np.ndarray]
    same_period: bool
    difference: str  # How the plan's own figures differ from these, if they do.


def fit(source: Any, plan: Plan, given: dict[str, Any], *, needs_profiles: bool = True) -> Fitted:
    model = open_model(source, _inputs(plan, given, needs_profiles))
    network, series = model.network, model.network.series
    if plan.buses is not None and not math.isclose(plan.buses, len(network.buses), rel_tol=0.1, abs_tol=2):
        raise misfit(f"it was made for a feeder of {plan.buses:,} buses, and this has {len(network.buses):,}.")
    same_period = (series.steps if series else None) == (plan.period.steps if plan.period else None)
    tree = FeederTree(network)
    board, choice = replay(tree, [move if same_period else replace(move, kw_by_phase=None) for move in plan._moves])
    sweep = Sweep(tree, board)
    before, losses_before = measure(sweep, board.unchanged())
    if same_period and _same(before, plan.after, 1e-9) and not _same(before, plan.before, 1e-8):
        raise InputError(f"{APPLIED}: the model has the losses that the plan ends with. Use the model from before it.")
    after, losses_after = measure(sweep, choice)
    difference = ""
    if same_period and not (_same(before, plan.before, _SAME_LOSS) and _same(after, plan.after, _SAME_LOSS)):
        difference = (
            f"The plan says {plan.before.loss_kw:.7g} kW before and {plan.after.loss_kw:.7g} kW after, but this model "
            f"gives {before.loss_kw:.7g} and {after.loss_kw:.7g}. The model or the plan has changed: optimise again."
        )
    return Fitted(model, tree, sweep, choice, before, after, (losses_before, losses_after), same_period, difference)


def _same(one: State, other: State, tolerance: float) -> bool:
    return math.isclose(one.loss_kw, other.loss_kw, rel_tol=tolerance)


def _inputs(plan: Plan, given: dict[str, Any], needs_profiles: bool) -> Inputs:
    """The plan's way of reading the model, except where the caller names another source of time."""
    given = {name: value for name, value in given.items() if value is not None and value is not False}
    stored = {field.name: plan.options[field.name] for field in fields(Inputs) if field.name in plan.options}
    path = stored.get("profiles")
    if path is not None and not isinstance(path, str):
        raise InputError("The plan is damaged at options.profiles. Restore it, or make the plan again.")
    is_lost = not Path(path).is_file() if path else plan.options.get("profiles", "") is None
    if "shapes" in given or (is_lost and "profiles" not in given and not needs_profiles):
        stored = {"assume_zero_sequence": stored.get("assume_zero_sequence")}
    elif "profiles" in given:
        stored.pop("shapes", None)
    elif is_lost:
        where = f"the profiles in {path}, which is not there" if path else "profiles from a DataFrame"
        raise InputError(f"The plan was made with {where}. Pass --profiles, or --shapes none for the snapshot.")
    return Inputs(**stored | given)
