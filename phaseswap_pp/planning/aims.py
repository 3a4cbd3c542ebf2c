"""Each objective as a sum of the sweep's extremes, and the places that it is taken over."""

from typing import NamedTuple

import numpy as np

from phaseswap_pp.errors import InputError
from phaseswap_pp.network.overloads import UNAFFECTED, overload_groups
from phaseswap_pp.network.tree import ROOT
from phaseswap_pp.planning.pricing import chunks, outcome, solves_at_once
from phaseswap_pp.planning.time_steps import Steps
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.powerflow.arrays import AIM_HIGH, AIM_LOW, NEUTRAL, UNBALANCE, WORSE
from phaseswap_pp.search.problem import flat_options, single_moves

_PLACES_AT_ONCE = 128


class Formula(NamedTuple):
    extremes: tuple[int, ...] = ()  # The first, less the second if there is one. None stands for the losses.
    scale: float = 1.0  # To the user's unit.
    least: float = 1e-3  # A base case below this is in balance already.
    negligible: float = 0.0  # A place that gains no more than this is not helped.


FORMULAS = {
    "loss": Formula(),
    "unbalance": Formula((UNBALANCE,), 100),
    "neutral": Formula((NEUTRAL,), least=1.0),
    "voltage": Formula((AIM_HIGH, AIM_LOW), negligible=1e-4),
    "loading": Formula((AIM_HIGH,), 100, negligible=1e-3),
}


class Places(NamedTuple):
    aimed: np.ndarray  # As `Sweep.monitor` takes them.
    beyond_help: tuple[str, ...] = ()  # Worse than any of those, worst first.


def first_places(sweep: ActingSweep, objective: str, loading: np.ndarray) -> Places:
    """Every voltage, or the branches that moves can affect. `loading` is each branch's in the base case."""
    voltages, branch = len(sweep.quantities.voltage_node), sweep.quantities.loading_branch
    if objective != "loading":
        return Places(np.arange(voltages * (objective == "voltage")))
    if not len(branch):
        raise InputError("--objective loading needs ratings, and no line or transformer of this model has one.")
    rated = np.isin(np.arange(len(loading)), branch)
    affected = rated & (overload_groups(sweep.tree, sweep.board) != UNAFFECTED)
    # A branch that feeds one swap point alone is as full on any phase. It stays as a floor, unless it is the worst.
    helped = affected & ~_feeds_one_point(sweep)
    worst = loading[next(some for some in (helped, affected, rated) if some.any())].max()
    aimed = (affected if affected.any() else rated) & (loading <= worst)
    passed = sorted(np.flatnonzero(loading > worst), key=lambda index: -loading[index])
    return Places(voltages + np.flatnonzero(aimed[branch]), tuple(sweep.network.branches[k].name for k in passed))


def _feeds_one_point(sweep: ActingSweep) -> np.ndarray:
    tree, found = sweep.tree, np.zeros(len(sweep.network.branches), dtype=bool)
    devices = {bus: len(tree.devices_at[bus]) for bus in tree.order}
    for bus in reversed(tree.order):
        if tree.parent[bus] != ROOT:
            devices[tree.parent[bus]] += devices[bus]
    for point in sweep.board.points:
        bus = point.bus
        while bus != ROOT and devices[bus] == len(point.devices) and not tree.has_second_feed(bus):
            found[tree.between[tree.parent[bus], bus]], bus = True, tree.parent[bus]
    return found


def worst_side(sweep: ActingSweep, formula: Formula, extreme: np.ndarray) -> int:
    """The extreme whose place is "the worst". Of a range, it is the end that is further from the source's voltage."""
    if AIM_LOW not in formula.extremes:
        return formula.extremes[0]
    network = sweep.network
    source = next(branch for branch in network.branches if branch.emf is not None)
    source_pu = abs(np.asarray(source.emf)).max() / network.buses[network.buses_of(source)[0]].base_v
    return max(formula.extremes, key=lambda side: WORSE[side] * (extreme[side] - source_pu))


def next_places(sweep: ActingSweep, steps: Steps, side: int, negligible: float, places: Places) -> Places | None:
    """Without the worst places, down to the first that some move helps. None if that is the worst, or there is none."""
    quantities = sweep.quantity_bounds[4] + np.arange(len(places.aimed))
    rows = np.arange(steps.first_real, len(steps.values))
    monitor = np.column_stack([np.tile(quantities, len(rows)), np.repeat(rows, len(quantities))])
    base = WORSE[side] * abs(outcome(sweep, sweep.board.unchanged()[None], steps, monitor).monitored[0])
    base = base.reshape(len(rows), -1)
    members: dict[str, list[int]] = {}
    for column in np.argsort(-base.max(axis=0), kind="stable").tolist():
        members.setdefault(sweep.place(quantities[column]), []).append(column)
    names, groups = list(members), list(members.values())
    for part in chunks(len(groups), _PLACES_AT_ONCE):
        worst_at = [rows[base[:, group[0]].argmax()] for group in groups[part]]
        monitor = np.array(
            [(quantities[k], at) for group, at in zip(groups[part], worst_at, strict=True) for k in group]
        )
        starts = np.cumsum([0, *map(len, groups[part][:-1])])
        gain = base.max(axis=0)[[group[0] for group in groups[part]]] - _best(sweep, steps, side, monitor, starts)
        if len(helped := np.flatnonzero(gain > negligible)):
            count = part.start + helped[0]
            aimed = np.delete(places.aimed, [column for group in groups[:count] for column in group])
            return Places(aimed, (*places.beyond_help, *names[:count])) if count else None
    return None


def _best(sweep: ActingSweep, steps: Steps, side: int, monitor: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """For each run of monitors, the best that a single move makes of its worst."""
    points, options = flat_options(sweep.board.counts)
    best = np.full(len(starts), np.inf)
    for part in chunks(len(points), max(1, solves_at_once(sweep, len(monitor)) // len(steps.values))):
        solved = outcome(sweep, single_moves(sweep.board.unchanged(), points[part], options[part]), steps, monitor)
        worst = np.maximum.reduceat(WORSE[side] * abs(solved.monitored), starts, axis=1)
        best = np.minimum(best, worst[~np.isnan(solved.loss_kw)].min(axis=0, initial=np.inf))
    return best
