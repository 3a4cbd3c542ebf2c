"""Checks each load by itself, since a small one can be lost or misplaced within the tolerance on the loss."""

import cmath
from typing import TYPE_CHECKING

import numpy as np

from phaseswap_pp.adapters.opendss.script import leg_load
from phaseswap_pp.adapters.three_phase import leg_destinations
from phaseswap_pp.errors import listing
from phaseswap_pp.validation.probes import Supply

if TYPE_CHECKING:
    from phaseswap_pp.powerflow.sweep import Sweep

Supplies = dict[str, Supply]
_LIVE_PU = 0.2  # More than is induced on a dead conductor.
_ANOTHER_PHASE = np.radians(45)  # The nearest wrong connection is 60 degrees away.


def opendss_loads(sweep: "Sweep", choice: np.ndarray, before: Supplies, after: Supplies) -> tuple[int, list[str]]:
    """How many loads still have supply, and the problems."""
    spelled = {device.name.casefold(): device.name for device in sweep.network.devices}
    live = [name for name, supply in before.items() if max(map(abs, supply.across)) > _LIVE_PU]
    cut_off = {name: None for name in live if not _keeps_supply(before[name], after.get(name))}
    kept = [name for name in live if name not in cut_off]
    resized = [name for name in kept if not _same_power(before[name].kva, after[name].kva)]
    misplaced = [name for name in _misplaced(sweep, choice, after) if name not in cut_off]
    named = ([spelled.get(name, name) for name in names] for names in (cut_off, resized, misplaced))
    return sum(name.startswith("load.") for name in kept), _problems(*named)


def table_loads(sweep: "Sweep", choice: np.ndarray, before: Supplies, after: Supplies) -> tuple[int, list[str]]:
    """As `opendss_loads`, for circuits with a Load for each leg. There a move shifts powers between the legs."""
    destinations = leg_destinations(sweep.board, choice)
    supplied, cut_off, resized, misplaced = 0, list[str](), list[str](), list[str]()
    for index, device in enumerate(sweep.network.devices):
        old = [before.get(leg_load(device.name, leg).casefold()) for leg in range(3)]
        new = [after.get(leg_load(device.name, leg).casefold()) for leg in destinations.get(index, range(3))]
        old_kva, new_kva = ([leg.kva if leg else 0j for leg in legs] for legs in (old, new))
        if any(old) and (not any(new) or any(leg and abs(leg.across[0]) < _LIVE_PU for leg in new)):
            cut_off.append(device.name)
            continue
        supplied += device.customers > 0
        if not all(map(_same_power, old_kva, new_kva)):
            (misplaced if _same_power(sum(old_kva), sum(new_kva)) else resized).append(device.name)
    return supplied, _problems(cut_off, resized, misplaced)


def _keeps_supply(before: Supply, after: Supply | None) -> bool:
    if after is None or len(after.across) != len(before.across):
        return False
    return all(
        abs(old) <= _LIVE_PU or abs(new) > abs(old) / 2 for old, new in zip(before.across, after.across, strict=True)
    )


def _same_power(one: complex, other: complex) -> bool:
    return cmath.isclose(one, other, rel_tol=1e-7, abs_tol=1e-6)


def _misplaced(sweep: "Sweep", choice: np.ndarray, after: Supplies) -> list[str]:
    """The angle of a leg's voltage tells its phase, whatever the nodes are numbered, and behind any transformer."""
    network, incidence = sweep.network, sweep.incidence
    typical = network.demand.values.mean(axis=0, keepdims=True)
    voltage = sweep.solve(choice[None], typical, full=True).voltage[0, 0]
    planned, found = np.zeros((2, len(network.legs)), dtype=complex)
    planned[incidence.legs] = voltage[incidence.leg_start] - voltage[incidence.leg_end]
    for device, legs in zip(network.devices, network.device_legs, strict=True):
        supply = after.get(device.name.casefold())
        if supply and len(supply.across) == len(legs):
            found[legs.start : legs.stop] = supply.across
    wrong = (abs(found) > _LIVE_PU) & (planned != 0) & (abs(np.angle(found * planned.conj())) > _ANOTHER_PHASE)
    owner = np.repeat(np.arange(len(network.devices)), list(map(len, network.device_legs)))
    return [network.devices[index].name.casefold() for index in np.unique(owner[wrong])]


def _problems(cut_off: list[str], resized: list[str], misplaced: list[str]) -> list[str]:
    said = (
        ("The rephased model cuts off the supply of {}.", cut_off),
        ("The rephased model changes the power of {}.", resized),
        ("The rephased model has {} on another phase than the plan says.", misplaced),
    )
    return [sentence.format(listing(names)) for sentence, names in said if names]
