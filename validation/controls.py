"""Whether a plan still holds once OpenDSS lets the regulators and capacitors act."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from phaseswap_pp.adapters.opendss import jobs
from phaseswap_pp.adapters.opendss.model import OpenDSSModel
from phaseswap_pp.adapters.opendss.script import Script
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import GROUND, NO_PHASE, THREE_PHASE, Network
from phaseswap_pp.network.overloads import UNAFFECTED
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.results.records import Controlled, Limits
from phaseswap_pp.validation import rephased_file
from phaseswap_pp.validation.free_run import Head, Settled, settle
from phaseswap_pp.validation.probes import Voltmeters
from phaseswap_pp.validation.rounding import FLOOR_KW

if TYPE_CHECKING:
    from phaseswap_pp.adapters.models import Model

_VOLTAGE_MARGIN_PU = 1e-4
_LOADING_MARGIN = 1.01
_LIMIT_MARGIN = 1.0001
_ROTATION = np.exp(2j * np.pi / 3 * np.arange(3))


@dataclass(frozen=True, eq=False)
class _Figures:
    settled: Settled
    lowest: tuple[float, str]  # Per unit, and the bus.
    highest: tuple[float, str]
    vuf_percent: float


_bases: WeakKeyDictionary[OpenDSSModel, _Figures] = WeakKeyDictionary()


def with_controls(
    model: "Model",
    files: dict[str, bytes],
    limits: Limits,
    *,
    needs_saving: bool = True,
    groups: np.ndarray | None = None,
    given: Collection[str] = (),
) -> Controlled | None:
    """None unless the model has controls. Both cases are snapshots, also in a study over time.

    `groups` are those of `overload_groups`; without them every branch is judged alone. `given` names the options
    that the user gave, which tells `vmin` and `vmax` from the default band.
    """
    if not isinstance(model, OpenDSSModel) or not model.network.has_controls:
        return None
    try:
        heads = [] if limits.max_neutral_current_a is None else _heads(model.network)
        if model not in _bases or (heads and not _bases[model].settled.neutral_a):
            _bases[model] = _figures(model.network, jobs.in_helper(settle, model.script, heads))
        before = _bases[model]
        after = _figures(model.network, jobs.in_helper(settle, _rephased(model.master, files), heads))
    except InputError as error:
        return Controlled(holds=False, problems=(str(error),))
    old, new = before.settled, after.settled
    # A study over time set its aim and its limits on the steps, of which the snapshot need not be one.
    over_time = model.network.series is not None
    problems = _broken_limits(before, after, limits, given, over_time) + _overloads(model.network, old, new, groups)
    if needs_saving and not over_time and _has_moves(files) and new.loss_kw > old.loss_kw - FLOOR_KW:
        problems.insert(0, f"the saving vanishes: the loss goes from {old.loss_kw:.4f} to {new.loss_kw:.4f} kW")
    return Controlled(
        holds=not problems,
        problems=tuple(f"With the controls free, {problem}." for problem in problems),
        loss_before_kw=old.loss_kw,
        loss_after_kw=new.loss_kw,
        v_min_pu=after.lowest[0],
        v_max_pu=after.highest[0],
        changes=tuple(
            f"{name}: {position} to {new.positions[name]}"
            for name, position in old.positions.items()
            if new.positions.get(name, position) != position
        ),
    )


def _rephased(master: Script, files: dict[str, bytes]) -> Script | dict[str, bytes]:
    return (
        master.followed_by(rephased_file.moves_script(master, files))
        if rephased_file.needs_no_run(master, files)
        else files
    )


def _has_moves(files: dict[str, bytes]) -> bool:
    return any(line.strip() and not line.startswith(b"!") for line in files["moves.dss"].splitlines())


def _heads(network: Network) -> list[Head]:
    def conductors(index: int, terminal: int) -> tuple[str, list[int]]:
        branch = network.branches[index]
        nodes = enumerate(branch.terminals[terminal], sum(map(len, branch.terminals[:terminal])))
        return branch.name, [place for place, node in nodes if node != GROUND and network.node_phase[node] != NO_PHASE]

    return [[conductors(*part) for part in head] for head in FeederTree(network).heads()]


def _figures(network: Network, settled: Settled) -> _Figures:
    places, meters = _places(network, settled), Voltmeters.of(network)
    readings = meters.at(places).read(settled.voltages)
    lowest, highest = (
        (float(readings[meter]), network.buses[network.node_bus[meters.start[meter]]].name)
        for meter in (readings.argmin(), readings.argmax())
    )
    triples = np.array(
        [bus.hot for bus in network.buses if len(bus.hot) == THREE_PHASE and bus.wiring != "split"], dtype=int
    )
    phasors = settled.voltages[places[triples.reshape(-1, 3)]]
    negative, positive = np.sort([abs(phasors @ _ROTATION), abs(phasors @ _ROTATION.conj())], axis=0)
    return _Figures(settled, lowest, highest, float(100 * (negative / np.maximum(positive, 1e-9)).max(initial=0)))


def _places(network: Network, settled: Settled) -> np.ndarray:
    """Where each node's voltage is. A moved lateral has new node numbers, so its live nodes go by their voltage."""
    on_bus: dict[str, dict[int, int]] = defaultdict(dict)
    for name, place in settled.places.items():
        bus_name, _, number = name.rpartition(".")
        on_bus[bus_name][int(number)] = place
    numbers, size, places = network.node_number.tolist(), abs(settled.voltages).tolist(), [0] * network.nodes
    for bus in network.buses:
        found = on_bus[bus.name.casefold()]
        if bus.neutral != GROUND:
            places[bus.neutral] = found.pop(numbers[bus.neutral], 0)
        if len(bus.hot) < THREE_PHASE and bus.wiring != "split":
            live = sorted(found.values(), key=size.__getitem__, reverse=True)
        else:
            live = [found.get(numbers[node], 0) for node in bus.hot]
        for node, place in zip(bus.hot, live, strict=False):
            places[node] = place
    return np.array(places)


def _broken_limits(
    before: _Figures, after: _Figures, limits: Limits, given: Collection[str], lenient: bool
) -> list[str]:
    """Where the base is outside the default band, only going further out counts. `lenient` treats all limits so."""
    broken = []
    (low, low_bus), (high, high_bus) = after.lowest, after.highest
    floor = limits.v_min_pu if "vmin" in given and not lenient else min(limits.v_min_pu, before.lowest[0])
    ceiling = limits.v_max_pu if "vmax" in given and not lenient else max(limits.v_max_pu, before.highest[0])
    if low < floor - _VOLTAGE_MARGIN_PU:
        broken.append(f"bus {low_bus} falls to {low:.4f} pu, below the limit of {limits.v_min_pu:.4f}")
    if high > ceiling + _VOLTAGE_MARGIN_PU:
        broken.append(f"bus {high_bus} rises to {high:.4f} pu, above the limit of {limits.v_max_pu:.4f}")
    for what, base, value, limit, unit in (
        ("voltage unbalance", before.vuf_percent, after.vuf_percent, limits.max_vuf_percent, "%"),
        ("neutral current", before.settled.neutral_a, after.settled.neutral_a, limits.max_neutral_current_a, "A"),
    ):
        if limit is not None and value > max(limit, base * lenient) * _LIMIT_MARGIN:
            broken.append(f"the {what} is {value:.3f} {unit}, above the limit of {limit:g} {unit}")
    return broken


def _overloads(network: Network, before: Settled, after: Settled, groups: np.ndarray | None) -> list[str]:
    members = defaultdict(list)
    for branch, group in zip(network.branches, range(len(network.branches)) if groups is None else groups, strict=True):
        if any(branch.rating_a) and group != UNAFFECTED:
            members[group].append(branch.name)
    loadings = (
        (name, max(before.loading_percent[other] for other in names), after.loading_percent.get(name, 0.0))
        for names in members.values()
        for name in names
    )
    worse = sorted(
        ((new, old, name) for name, old, new in loadings if new > max(100, old * _LOADING_MARGIN)), reverse=True
    )
    if not worse:
        return []
    named = [f"{name} (from {old:.1f} to {new:.1f} % of its rating)" for new, old, name in worse]
    return [f"there is a new or worse overload of {listing(named)}"]
