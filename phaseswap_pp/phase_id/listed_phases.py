"""The phases of a list of meters, with no model of the street: from how their voltages move together."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from statistics import median
from typing import NamedTuple

import numpy as np

from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import PHASES, THREE_PHASE
from phaseswap_pp.phase_id import meter_checks
from phaseswap_pp.phase_id.evidence import LIKELY, SURE, WEAK
from phaseswap_pp.phase_id.groups import NO_RECORD, Place, places
from phaseswap_pp.phase_id.neighbours import Neighbours
from phaseswap_pp.phase_id.readings import Meter, Readings, mean_of, named_channels
from phaseswap_pp.results.phases import Identification, PhaseRow

_LARGEST_SERVICE = 10  # Meters on a typical single-phase transformer, at most.
_SAME_RECORD = 0.6  # Two meters have the same record a third of the time on three phases, and nearly always on one.
_FEWEST_SETS = 3
_PAIRS = ("AB", "BC", "AC")  # Without a neutral, channel A stands for AB, and so on.
_APART = "it is unlike much of its group, which may hold more than one phase"
_UNNAMED = "too few of the meters like it have records that agree"


class Listed(NamedTuple):
    meter: str
    phase: str  # As "A" or "AB", or empty.
    transformer: str = ""


class _Set(NamedTuple):
    """Meters that must share a phase: one customer, those of a service transformer, or a reference channel."""

    members: Sequence[Listed]
    meters: list[Meter]
    phase: str

    @property
    def usable(self) -> list[Meter]:
        return [meter for meter in self.meters if not meter.fault]


def listed_phases(name: str, records: Sequence[Listed], readings: Readings) -> Identification:
    """A row for each single-phase meter."""
    channels: dict[str, list[Meter]] = defaultdict(list)
    for meter in readings.meters:
        channels[meter.name].append(meter)
    unlisted = sorted(channels.keys() - {each.meter for each in records})
    if len(unlisted) == len(channels):
        raise InputError(f"The voltages are of {listing(unlisted)}, and none of those is a meter of the records.")
    three_phase = {name for name, own in channels.items() if len(own) >= THREE_PHASE}
    three_phase |= {each.meter for each in records if len(each.phase) == THREE_PHASE}
    singles = [each for each in records if each.meter not in three_phase]
    rows = {each.meter: _kept(each, "it has no voltages") for each in singles}
    are_services, numbers, warnings = _are_services(singles), count(1), list(readings.warnings)
    zones = _zones([each for each in singles if each.meter in channels], are_services)
    references: dict[str, list[Meter]] = defaultdict(list)
    for each in (*records, *(Listed(meter, "") for meter in unlisted)):
        if each.meter in three_phase:
            references[each.transformer if len(zones) > 1 else min(zones, default="")] += channels[each.meter]
    used = set(rows)
    for zone, members in zones.items():
        named = named_channels(references[zone])
        used.update(meter.name for meter in named)
        sets = [_Set(own, [m for each in own for m in channels[each.meter]], _commonest(own)) for own in members]
        rows |= {row.element: row for row in _zone_rows(sets, named, numbers)}
        warnings += [f"A channel of {meter.name} is not used: {meter.fault}." for meter in named if meter.fault]
    if unused := [name for name, own in channels.items() if own and name not in used]:
        warnings.append(
            f"The voltages of {listing(unused)} are not used. A single-phase meter needs a row in the records, and a "
            "three-phase meter needs its channels named A, B and C."
        )
    return Identification(model=name, rows=tuple(rows.values()), steps=readings.steps, warnings=tuple(warnings))


def _zones(records: Sequence[Listed], are_services: bool) -> dict[str, list[list[Listed]]]:
    """For each three-phase transformer, its sets of meters that must share a phase."""
    zones: dict[str, dict[tuple[str, str], list[Listed]]] = defaultdict(lambda: defaultdict(list))
    for each in records:
        key = (each.transformer, "") if are_services and each.transformer else ("", each.meter)
        zones["" if are_services else each.transformer][key].append(each)
    return {zone: list(members.values()) for zone, members in zones.items()}


def _are_services(records: Sequence[Listed]) -> bool:
    """Whether the transformers are single-phase, as in North America, or each feeds a street with three phases."""
    named = [each for each in records if each.transformer]
    known = [each for each in named if each.phase]
    pairs, alike = (
        sum(size * (size - 1) for size in Counter(keys).values())
        for keys in ([each.transformer for each in known], [(each.transformer, each.phase) for each in known])
    )
    sizes = Counter(each.transformer for each in named).values()
    return len(sizes) > THREE_PHASE and median(sizes) <= _LARGEST_SERVICE and alike >= _SAME_RECORD * pairs


def _commonest(members: Sequence[Listed]) -> str:
    recorded = Counter(each.phase for each in members if each.phase)
    return max(recorded, key=recorded.__getitem__, default="")


def _zone_rows(sets: list[_Set], references: list[Meter], numbers: Iterator[int]) -> Iterator[PhaseRow]:
    widths = Counter(len(each.phase) for each in sets)
    names = _PAIRS if widths[2] > widths[1] else tuple(PHASES)
    for meter in (meter for each in sets if each.phase not in ("", *names) for meter in each.meters):
        meter.fault = meter.fault or "it is wired otherwise than most meters, so it cannot be compared with them"
    found = _placed([*sets, *(_Set((), [meter], names[meter.phase or 0]) for meter in references)], names)
    groups: dict[int, str] = defaultdict(lambda: f"group {next(numbers)}")
    for each in sets:
        for listed in each.members:
            own = [meter for meter in each.meters if meter.name == listed.meter]
            meter = next((meter for meter in own if not meter.fault), own[0])
            if meter not in found:
                yield _kept(listed, meter.fault or meter_checks.TOO_FEW)
            else:
                yield _row(listed, meter, *found[meter], names, groups)


def _placed(sets: list[_Set], names: Sequence[str], *, check: bool = True) -> dict[Meter, tuple[Place, np.ndarray]]:
    """The place of each usable meter's set, and the voltage that each group would give it. Sets the meters' faults."""
    sets = [each for each in sets if each.usable]
    if len(sets) < _FEWEST_SETS:
        return {}
    neighbours = Neighbours(np.array([mean_of(np.array([m.volts for m in each.usable]), np.nan) for each in sets]))
    records = np.array([names.index(each.phase) if each.phase else NO_RECORD for each in sets])
    found = {}
    for each, place in zip(sets, places(neighbours, records, np.array([not s.members for s in sets])), strict=True):
        mixes = place.comparison.mixes
        expected = np.tile(neighbours.common, (len(mixes) or 1, 1))
        for row, group in enumerate(sorted(mixes, key=lambda group: group != place.group)):
            expected[row, place.comparison.steps] += mixes[group].volts
        for meter in each.usable:
            found[meter] = place, expected
            if check:  # Only a meter among others of its transformer can be told that it follows another phase.
                meter.fault = meter_checks.fault_of(meter.volts, expected[: None if each.meters[1:] else 1], 0)
    return _placed(sets, names, check=False) if any(meter.fault for meter in found) else found


def _kept(listed: Listed, note: str) -> PhaseRow:
    return PhaseRow(
        element=listed.meter, recorded=listed.phase, found=listed.phase, sure=False, note=note, meters=(listed.meter,)
    )


def _row(
    listed: Listed, meter: Meter, place: Place, expected: np.ndarray, names: Sequence[str], groups: dict[int, str]
) -> PhaseRow:
    if not meter_checks.follows(meter.volts, expected[0]):
        return _kept(listed, meter_checks.NO_SIGNAL)
    # Its transformer's phase is its own only if its own voltage says so too.
    if listed.transformer and not meter_checks.confirms(meter.volts, expected, 0):
        return _kept(listed, WEAK)
    is_sure = bool(place.is_core and place.firm >= SURE)
    if place.phase == NO_RECORD and (is_sure or (not listed.phase and place.firm >= LIKELY)):
        row = _kept(listed, "" if is_sure else _APART if place.firm >= SURE else WEAK)
        return replace(row, found=groups[place.group], sure=is_sure, evidence=round(float(place.firm), 1))
    evidence = max(0.0, float(min(place.firm, place.named)))
    note = WEAK if place.firm < SURE else _UNNAMED if evidence < SURE else ""
    found = names[place.phase] if place.is_likely else listed.phase
    return replace(_kept(listed, note), found=found, sure=not note, evidence=round(evidence, 1))
