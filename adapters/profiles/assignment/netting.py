"""One meter's channels as its net power on each leg of its device."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from phaseswap_pp.adapters.profiles.assignment.grid import Grid
from phaseswap_pp.adapters.profiles.meaning.intervals import APART, RARE, Channel
from phaseswap_pp.adapters.profiles.words import EXPORT, IMPORT, NET
from phaseswap_pp.errors import InputError
from phaseswap_pp.network.model import GROUND, NO_PHASE, PHASES, Device, Network

WHOLE = -1  # In place of a leg.
_TOLERANCE = 0.05  # Between a total and its parts: meters round each register by itself.
_REGULAR = 0.75  # A channel with readings at fewer of its meter's times has left out its zeros, or may have.
# No device draws more than the greatest of these: times its power in the model, times its median reading, and in kW.
_OVER_MODEL, _OVER_MEDIAN, _LEAST_KW = 10, 20, 100
_REPEATS = 8
Maybe = TypeVar("Maybe", np.ndarray, np.ndarray | None)
Key = TypeVar("Key", bound=Hashable)


def grouped(channels: Iterable[Channel], by: Callable[[Channel], Key]) -> dict[Key, list[Channel]]:
    found = defaultdict(list)
    for channel in channels:
        found[by(channel)].append(channel)
    return found


def in_kilo(channel: Channel, grid: Grid, device: Device, factor: float) -> tuple[Channel, int]:
    """In kW, kvar or multipliers, with gaps for the readings that the device could not draw; and how many those are."""
    assert channel.tag.unit
    _, kind, exponent = channel.tag.unit
    values = channel.values * factor * 10 ** max(exponent, 0) / 10 ** max(-exponent, 0)  # 0.001 is not exact.
    values /= grid.hours(channel) if kind == "kwh" else 1
    model_kva, size = sum(abs(leg.power) for leg in device.legs) / 1000, np.abs(values)
    ceiling, wild = _OVER_MODEL if kind == "multiplier" else max(_OVER_MODEL * model_kva, _LEAST_KW), 0
    if (size > ceiling).any():
        over = size > max(ceiling, _OVER_MEDIAN * np.nanmedian(size))
        # Spikes are rare. One huge value over and over is a sentinel that we do not know.
        if over.mean() <= RARE or (
            over.sum() >= _REPEATS and not np.ptp(values[over]) and size[over][0] > 10 * ceiling
        ):
            over &= size > APART * np.nanmax(size[~over])
            values[over], wild = np.nan, int(over.sum())
    return replace(channel, values=values), wild


def netted(channels: list[Channel], grid: Grid, generates: bool) -> np.ndarray:
    """Of one part and phase: the registers added up, and those against the device's usual direction subtracted."""
    about, ways = f"{grid.source} gives {channels[0].meter}", {}
    for way, of_way in grouped(channels, lambda channel: channel.tag.way).items():
        registers = {
            name: grid.place(group) for name, group in sorted(grouped(of_way, lambda c: c.tag.register).items())
        }
        ways[way] = agreed(
            registers.pop("", None), _added(list(registers.values())), f"{about} both in all and by register"
        )
    against, along = (ways.get(way) for way in ((IMPORT, EXPORT) if generates else (EXPORT, IMPORT)))
    parts = [part for part in (along, None if against is None else 0 - against) if part is not None]
    if (
        against is not None
        and len(ways) > 1
        and any((~np.isnan(p + against)).any() for p in ways.values() if p is not against)
    ):
        remedy = "Give one net value for each time, or an import and an export that are both positive."
        if not np.nan_to_num(against).any():
            parts.pop()
        elif _regular(np.array(parts)).sum() < len(parts):
            raise InputError(f"{about} both an import and an export at some times, but not at all. {remedy}")
    if (
        against is not None
        and np.nan_to_num(against).any()
        and any((c.values < 0).any() for c in channels if c.tag.way)
    ):
        raise InputError(f"{about} exports and negative values, so their sign is in doubt. Give each one sign.")
    net = agreed(
        ways.get(NET), _added(parts), f"{about} both a net value and a direction (see --profile-column import=NAME)"
    )
    assert net is not None
    return net


def _regular(parts: np.ndarray) -> np.ndarray:
    known = ~np.isnan(parts)
    return known.sum(axis=1) >= _REGULAR * known.any(axis=0).sum()


def _added(parts: list[np.ndarray]) -> np.ndarray | None:
    """Where parts run side by side, a gap in one is a gap in their sum. Where they take turns, it is none."""
    if not parts[1:]:
        return parts[0] if parts else None
    known = ~np.isnan(parts)
    needed = _regular(np.array(parts)) & (known.sum(axis=0).max() > 1)
    return np.where(known.any(axis=0) & known[needed].all(axis=0), np.nansum(parts, axis=0), np.nan)


def agreed(whole: Maybe, summed: Maybe, both: str) -> Maybe:
    """A total and the sum of its parts as one, if they come to the same over the steps at which both have a value."""
    if whole is None or summed is None:
        return summed if whole is None else whole
    shared = ~np.isnan(whole + summed)
    if abs((whole - summed)[shared].sum()) > _TOLERANCE * np.abs(summed[shared]).sum():
        raise InputError(f"{both}, and the parts do not add up to the whole. Keep one or the other.")
    return np.where(np.isnan(whole), summed, whole)


def phases_of(network: Network, device: Device, leg: int = WHOLE) -> str:
    legs = device.legs if leg == WHOLE else device.legs[leg : leg + 1]
    phases = {int(network.node_phase[node]) for each in legs for node in (each.start, each.end) if node != GROUND}
    return "".join(PHASES[phase] for phase in sorted(phases - {NO_PHASE}))


def by_leg(
    network: Network, device: Device, phases: dict[str, np.ndarray], about: str, mapped: bool
) -> dict[int, np.ndarray]:
    """Of one part. The phases count if the model can hold them, and otherwise their total does."""
    total = agreed(phases.pop("", None), phases.pop("ABC", None), f"{about} twice")
    both, own = f"{about} both as a whole and by phase", phases_of(network, device)
    if len(device.legs) > 1 and not device.by_phase and phases:
        if total is None and not (set("".join(phases)) <= set(own) if mapped else set("".join(phases)) >= set(own)):
            raise InputError(
                f"{about} on phase {min(phases)}, but {device.name} has one power for its phases {own}. Give its "
                "total, or model it as single-phase loads."
            )
        total, phases = agreed(total, np.sum(list(phases.values()), axis=0), both), {}
    legs: dict[int, np.ndarray] = {}
    for name, profile in phases.items():
        # In delta, a, b and c stand for ab, bc and ca, as in pandapower.
        fits = [k for k in range(len(PHASES) * device.by_phase) if name in (PHASES[k], phases_of(network, device, k))]
        if (leg := fits[0] if fits else WHOLE if name == own else None) is not None:
            legs[leg] = agreed(legs.get(leg, profile), profile, f"{about} twice on phase {name}")
        elif np.nan_to_num(profile).any():  # Meters list the phases that a customer lacks, as zeros.
            state = "is connected in wye" if device.by_phase else f"is on {own or 'no phase'}"
            raise InputError(f"{about} on phase {name}, but {device.name} {state}. Correct the model or the data.")
    if total is None:
        return legs
    if legs and device.by_phase and any(leg.power and at not in legs for at, leg in enumerate(device.legs)):
        raise InputError(f"{both}, but not all its phases. Keep the one or complete the other.")
    total = agreed(total, np.sum(list(legs.values()), axis=0), both) if legs else total
    return legs if legs and device.by_phase else {WHOLE: total}
