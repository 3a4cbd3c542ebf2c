"""The phases of a list of meters, with no model of the street: from how their voltages move together."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import PHASES, THREE_PHASE
from phaseswap_pp.phase_id import clusters, meter_checks
from phaseswap_pp.phase_id.evidence import SURE, odds_of_record
from phaseswap_pp.phase_id.readings import Readings
from phaseswap_pp.phase_id.trunk import Meter, Port, Section, Tap, Trunk, reference_taps, rotations
from phaseswap_pp.phase_id.verdicts import WEAK, Verdict, Verdicts, judge
from phaseswap_pp.results.phases import Identification, PhaseRow

_LARGEST_SERVICE = 10  # Meters on a typical single-phase transformer, at most.
_SAME_RECORD = 0.6  # Two meters have the same record a third of the time on three phases, and nearly always on one.
_GROUP_ODDS = 5.0  # The log odds that some meters are on their group's phase, before their own records speak.
_UNSEEN_RECORDS = 4  # One of them wrong: so a few that agree do not pass for faultless.
_LIKELY = 3.0  # Odds of 20 to 1.
_MOST = 0.75  # Of each group. With fewer in its largest part, the groups may be places rather than phases.
_APART = "it is unlike most meters of its group, and too few records of the meters like it agree"


class Listed(NamedTuple):
    meter: str
    phase: str  # As "A" or "AB", or empty.
    transformer: str = ""


class _Support(NamedTuple):
    odds: float = 0.0
    is_core: bool = False  # It is in the main part of one of three tight groups.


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
        taps = [_tap(own, channels) for own in members] + reference_taps(references[zone])
        used.update(tap.meters[0].name for tap in taps)
        verdicts = judge(Trunk([Section()], taps, readings.steps), _start(taps))
        warnings += [f"No phase is sure{f' on {zone}' * bool(zone)}, since {verdicts.doubt}."] * bool(verdicts.doubt)
        groups: dict[Port, str] = defaultdict(lambda: f"group {next(numbers)}")
        supports = _supports(taps, verdicts)
        for index, own in enumerate(members):
            tap, verdict, support = taps[index], verdicts.taps[index], supports.get(index, _Support())
            group = groups[tap.ports[verdict.best]] if verdict.is_nameless and verdict.is_grouped else ""
            rows |= {each.meter: _row(each, channels[each.meter], tap, verdict, support, group) for each in own}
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


def _tap(members: Sequence[Listed], channels: dict[str, list[Meter]]) -> Tap:
    recorded = Counter(each.phase for each in members if each.phase)
    port = tuple(PHASES.index(letter) for letter in max(recorded, key=recorded.__getitem__, default="A"))
    meters = [meter for each in members for meter in channels[each.meter]]
    return Tap(0, rotations(port), meters, has_record=bool(recorded))


def _start(taps: Sequence[Tap]) -> np.ndarray:
    """The records; and k-means on the voltages' changes where there are none, or all say the same."""
    start = np.zeros(len(taps), dtype=int)
    read = [index for index, tap in enumerate(taps) if tap.usable and len(tap.ports[0]) == 1]
    is_telling = len({taps[index].ports[0] for index in read if taps[index].has_record}) > 1
    open_ = [index for index in read if not (taps[index].has_record and (is_telling or taps[index].is_reference))]
    if not open_ or len(read) <= THREE_PHASE:
        return start
    cluster = dict(
        zip(read, clusters.three_clusters(np.array([taps[index].usable[0].volts for index in read])), strict=True)
    )
    votes = np.zeros((3, 3))
    for index in read:
        votes[cluster[index], taps[index].ports[0][0]] += taps[index].has_record
    phase_of = linear_sum_assignment(votes, maximize=True)[1]
    start[open_] = [taps[index].ports.index((phase_of[cluster[index]],)) for index in open_]
    return start


def _supports(taps: Sequence[Tap], verdicts: Verdicts) -> dict[int, _Support]:
    """For each tap that was placed, what the records of the taps most like it say of its group's phase."""
    placed = np.array([index for index, verdict in verdicts.taps.items() if verdict.expected.size], dtype=int)
    if not placed.size:
        return {}
    ports = [taps[index].ports[verdicts.taps[index].best] for index in placed]
    groups = [np.flatnonzero([each == port for each in ports]) for port in set(ports)]
    volts = np.array([clusters.mean_of(np.array([m.volts for m in taps[index].usable]), np.nan) for index in placed])
    found = clusters.tight_parts(volts, groups)
    is_tight = all(len(parts[0]) >= _MOST * len(group) for parts, group in zip(found, groups, strict=True))
    supports: dict[int, _Support] = {}
    for parts, group in zip(found, groups, strict=True):
        for part in parts:
            is_core = is_tight and part is parts[0]
            voters = [taps[index] for index in placed[group if is_core else part] if taps[index].has_record]
            odds = _GROUP_ODDS + _vote(voters, ports[part[0]], verdicts.record_odds)
            supports |= dict.fromkeys(placed[part].tolist(), _Support(odds, is_core))
    return supports


def _vote(voters: Sequence[Tap], port: Port, most_odds: float) -> float:
    """The log odds of a port against the next. Records that disagree count less: their meters may not share a phase."""
    errors = (sum(tap.ports[0] != port for tap in voters) + 1) / (len(voters) + _UNSEEN_RECORDS)
    odds, votes = min(most_odds, odds_of_record(errors)), defaultdict[Port, float](float)
    for tap in voters:
        votes[tap.ports[0]] += SURE if tap.is_reference else odds
    return votes.pop(port, 0.0) - max(votes.values(), default=0.0)


def _kept(listed: Listed, note: str) -> PhaseRow:
    return PhaseRow(
        element=listed.meter, recorded=listed.phase, found=listed.phase, sure=False, note=note, meters=(listed.meter,)
    )


def _row(listed: Listed, meters: list[Meter], tap: Tap, verdict: Verdict, support: _Support, group: str) -> PhaseRow:
    """`group` is a name for its tap's group, in case that the records give none."""
    if all(meter.fault for meter in meters):
        return _kept(listed, meters[0].fault)
    row = replace(_kept(listed, verdict.doubt or WEAK), evidence=verdict.shown)
    # Its transformer's phase is its own only if its own voltage says so too.
    own = [meter.volts for meter in meters if not meter.fault and tap.meters[1:]]
    if not verdict.is_grouped or not all(meter_checks.confirms(each, verdict.expected, verdict.best) for each in own):
        return row
    if verdict.is_nameless and (support.is_core or not listed.phase):
        return replace(row, found=group, sure=support.is_core, note=_APART * (not support.is_core))
    note = verdict.doubt or _APART * (support.odds < SURE)
    is_likely = verdict.option == verdict.best and support.odds >= _LIKELY
    found = "".join(PHASES[phase] for phase in tap.ports[verdict.best]) if is_likely else listed.phase
    return replace(
        row, found=found, sure=not note, note=note, evidence=min(row.evidence, round(max(support.odds, 0), 1))
    )
