"""The phases of a network's loads, service transformers and laterals, from the voltages of the meters behind them."""

import re
from collections import Counter
from dataclasses import replace

from phaseswap_pp.adapters.records import phases_of
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import NO_PHASE, PHASES, THREE_PHASE, Network
from phaseswap_pp.network.survey import survey
from phaseswap_pp.network.swap_points import SwapPoint
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.phase_id.model_trunks import ModelTrunk, Reducer
from phaseswap_pp.phase_id.readings import Meter, Readings
from phaseswap_pp.phase_id.trunk import STRAIGHT, Port, Turn, turned
from phaseswap_pp.phase_id.verdicts import Verdict, Verdicts, judge
from phaseswap_pp.results.phases import Identification, PhaseRow
from phaseswap_pp.results.records import Correction, Part

_HEAD = re.compile("head|source|supply|station|feeder|bus|transformer|trafo", re.IGNORECASE)


def model_phases(name: str, network: Network, readings: Readings) -> Identification:
    strangers = Counter(meter.name for meter in readings.meters if meter.device is None)
    if strangers.total() == len(readings.meters):
        raise InputError(
            f"The voltages are of {listing(list(strangers))}, and the model has no such load. Say which load each "
            "meter is on with --meter-map."
        )
    head = [each for each in readings.meters if strangers[each.name] == THREE_PHASE and _HEAD.search(each.name)]
    tree = FeederTree(replace(network, ties=()))  # An open tie holds a crew back, but a record may still be wrong.
    reducer = Reducer(tree, survey(tree, ("load", "lateral"), reversal=True), readings, head[:THREE_PHASE])
    writer, placed = _Writer(reducer), set[Meter]()
    for each in reducer.trunks():
        writer.write(each, judge(each.trunk))
        placed.update(meter for tap in each.trunk.taps for meter in tap.meters)
    for has_load, why in (
        (False, "no load has that name. Call the three channels of the feeder head head A, head B and head C"),
        (True, "they are not known to be of one phase, on a feeder that has several"),
    ):
        unused = (each.name for each in readings.meters if each not in placed and (each.device is not None) == has_load)
        if names := list(dict.fromkeys(unused)):
            writer.warnings.append(f"The voltages of {listing(names)} are not used: {why}.")
    return Identification(
        model=name,
        rows=tuple(writer.rows),
        steps=readings.steps,
        used_profiles=readings.demand is not None,
        corrections=tuple(writer.corrections),
        confirmed=frozenset(writer.confirmed),
        warnings=tuple(dict.fromkeys([*readings.warnings, *writer.warnings])),
    )


class _Writer:
    """Turns verdicts into rows, and the sure ones into corrections."""

    def __init__(self, reducer: Reducer) -> None:
        self.network, self.meters_of = reducer.network, reducer.meters_of
        self.rows: list[PhaseRow] = []
        self.corrections: list[Correction] = []
        self.confirmed: set[str] = set()
        self.warnings: list[str] = []

    def write(self, of_model: ModelTrunk, verdicts: Verdicts) -> None:
        trunk, laterals = of_model.trunk, verdicts.laterals
        self.warnings += [f"No phase is sure, since {verdicts.doubt}."] * bool(verdicts.doubt)
        frames = trunk.frames(laterals.get(index, Verdict()).option for index in range(len(trunk.sections)))
        for index, point in of_model.lateral_points.items():
            if trunk.sections[index].turns[1:] and self._meters(point):
                recorded = tuple(int(p) for p in self.network.node_phase[list(point.nodes)] if p != NO_PHASE)
                verdict = laterals.get(index) or Verdict(doubt=verdicts.doubt)
                found, frame = turned(recorded, frames[index]), frames[trunk.sections[index].parent]
                self._add_point(point, verdict, recorded, found, frame)
        for index, verdict in sorted(verdicts.taps.items()):
            tap, own = trunk.taps[index], of_model.tap_points.get(index)
            frame, recorded = frames[tap.section], tap.ports[0]
            found, faulty = turned(tap.ports[verdict.option], frame), [meter for meter in tap.meters if meter.fault]
            if tap.is_reference:
                self.warnings += [f"A channel of {meter.name} is not used: {meter.fault}." for meter in faulty]
            elif own and tap.ports[1:]:
                self._add_point(own, verdict, recorded, found, frame)
                self._add_meters(faulty * (len(tap.meters) > 1))
            else:
                self._add_meters(tap.meters if trunk.sections[tap.section].three_phase else faulty)

    def _meters(self, point: SwapPoint) -> tuple[str, ...]:
        return tuple(dict.fromkeys(meter.name for device in point.devices for meter in self.meters_of[device]))

    def _add_point(self, point: SwapPoint, verdict: Verdict, recorded: Port, found: Port, frame: Turn) -> None:
        """`frame` is what the laterals that carry the point make of its record."""
        is_carried = turned(recorded, frame) == found
        if not verdict.doubt:
            self.confirmed.update(member.element for member in point.members)
        if is_carried and frame != STRAIGHT:  # The row of its lateral speaks for it.
            return
        row = PhaseRow(
            element=point.element,
            recorded=_letters(recorded),
            found=_letters(found),
            sure=not verdict.doubt,
            evidence=verdict.shown,
            note=verdict.doubt,
            kind=point.kind,
            bus=point.site(self.network),
            name=point.alias,
            customers=point.customers(self.network),
            meters=self._meters(point),
        )
        self.rows.append(row)
        if row.sure and not is_carried:
            parts = tuple(Part(element=part.element, bus=part.site(self.network)) for part in point.parts) or None
            names = {"element": row.element, "kind": row.kind, "bus": row.bus}
            self.corrections.append(
                Correction(**names, from_=row.recorded, to=row.found, name=row.name or None, parts=parts)
            )

    def _add_meters(self, meters: list[Meter]) -> None:
        """Customers who are not where the rest of their lateral is, or for whom no other row speaks."""
        for meter, device in ((each, self.network.devices[each.device]) for each in meters if each.device is not None):
            phases = phases_of(self.network, device)
            self.rows.append(
                PhaseRow(
                    element=device.name,
                    recorded=phases,
                    found=phases,
                    sure=False,
                    note=meter.fault or "the model cannot have it on another phase",
                    bus=device.site or self.network.buses[device.bus].name,
                    name=device.alias,
                    meters=(meter.name,),
                )
            )


def _letters(phases: Port) -> str:
    return "".join(PHASES[phase] for phase in phases)
