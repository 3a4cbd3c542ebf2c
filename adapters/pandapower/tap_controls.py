"""Reads each DiscreteTapControl and ContinuousTapControl as a ganged regulator that senses the positive sequence."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import networkx as nx
import numpy as np

from phaseswap_pp.adapters.pandapower import links
from phaseswap_pp.adapters.pandapower.controller_kinds import is_a, is_tap_control, listed
from phaseswap_pp.adapters.pandapower.grid import Grid
from phaseswap_pp.adapters.pandapower.tables import Row
from phaseswap_pp.adapters.three_phase import BALANCED
from phaseswap_pp.errors import InputError
from phaseswap_pp.network.controls import EARTH, Regulator, SetPoint, Signal, Term
from phaseswap_pp.network.model import Network

_SIDES = ("hv", "lv")
_UNBOUNDED = (0.5, 1.5)  # Without check_tap_bounds: far beyond any tap that a solvable net needs.
_IN_A_SNAPSHOT = (
    "A snapshot takes each tap from tap_pos, and a DiscreteTapControl stays on it. To let the controllers set it "
    "first, call runpp(net, run_control=True)."
)


class CannotFollowError(Exception):
    """Its text completes "it is held, since"."""


class TapControl(NamedTuple):
    """A controller on one of its transformers."""

    row: Row
    trafo: Row
    place: int  # Among the controller's transformers.

    @property
    def name(self) -> str:
        return f"{type(self.row.values['object']).__name__}.{self.row.index} (net.trafo {self.trafo.index})"

    def setting(self, name: str) -> object:
        values = listed(getattr(self.row.values["object"], name, None))
        return values[0] if len(values) == 1 else values[self.place] if self.place < len(values) else None

    def volts_pu(self, name: str) -> float:
        try:
            return Row("controller", self.row.index, {name: self.setting(name)}).number(name, positive=True)
        except InputError:
            raise CannotFollowError(f"it has no {name} above zero") from None


def with_tap_controls(network: Network, grid: Grid, *, acting: bool) -> Network:
    controls = list(_tap_controls(grid))
    network = replace(network, controls=tuple(each.name for each in controls))
    if not (controls and acting):
        return network
    branches, users = list(network.branches), Counter(each.trafo for each in controls)
    place = {branch.name: index for index, branch in enumerate(branches)}
    regulators, held = [], {}
    for control in controls:
        try:
            if users[control.trafo] > 1:
                raise CannotFollowError("two controls share one tap")
            regulators.append(_regulator(control, grid, place[control.trafo.name]))
        except CannotFollowError as reason:
            held[control.name] = str(reason)
    if network.series is None and regulators:
        # A move shifts the positive sequence by a small part of a step, and tap_pos could not hold that part.
        regulators = [each for each in regulators if not each.step]
        network = replace(network, assumptions=(_IN_A_SNAPSHOT, *network.assumptions))
    for each in regulators:  # One of ratio 1 has been read as a line.
        branches[each.branch] = replace(branches[each.branch], kind="transformer")
    return replace(network, branches=tuple(branches), regulators=tuple(regulators), held_controls=held)


def tap_position(trafo: Row, tap: float) -> float:
    """The `tap_pos` of a regulator's tap."""
    return trafo.number("tap_neutral") + (tap - 1) / _step(trafo)


def _tap_controls(grid: Grid) -> Iterator[TapControl]:
    """As in pandapower, one does nothing on a dead transformer, or where it senses an ext_grid's bus."""
    tables = grid.tables
    live = {row.index: row for row in (tables.row(link.name) for link in grid.links) if row.table == "trafo"}
    stiff = {tables.row(source.name).bus() for source in grid.sources}
    for row in filter(is_tap_control, tables.in_service("controller")):
        controller = row.values["object"]
        for place, index in enumerate(listed(getattr(controller, "element_index", []))):
            if getattr(controller, "element", "") == "trafo" and index in live:
                control = TapControl(row, live[index], place)
                if control.trafo.values.get(f"{control.setting('side')}_bus") not in stiff:
                    yield control


def _regulator(control: TapControl, grid: Grid, branch: int) -> Regulator:
    trafo, side = control.trafo, str(control.setting("side"))
    if reason := _unfit_changer(trafo) or _unfit_control(control, grid):
        raise CannotFollowError(reason)
    tapped, sensed, step = _SIDES.index(trafo.text("tap_side")), _SIDES.index(side), _step(trafo)
    tap = 1 + links.tap_steps(trafo, "tap") * step
    lowest, highest = sorted(
        1 + (trafo.number(end) - trafo.number("tap_neutral")) * step for end in ("tap_min", "tap_max")
    )
    bus = grid.fused[trafo.bus(f"{side}_bus")]
    if is_a(control.row.values["object"], "DiscreteTapControl"):
        lower, upper = control.volts_pu("vm_lower_pu"), control.volts_pu("vm_upper_pu")
        if upper <= lower:
            raise CannotFollowError("its vm_upper_pu is not above its vm_lower_pu")
        set_point = SetPoint((lower + upper) / 2, upper - lower)
        expected = set_point.band / 2 / abs(step)  # So it sees a whole step's error as soon as it leaves the band.
    else:
        if _is_fed_otherwise(bus, trafo, grid):
            raise CannotFollowError("a continuous tap is followed only where it alone feeds the bus that it senses")
        set_point, expected, step = SetPoint(control.volts_pu("vm_set_pu"), 0.0), 1.0, 0.0
        lowest, highest = (lowest, highest) if control.setting("check_tap_bounds") else _UNBOUNDED
    if not 0 < lowest <= tap <= highest:
        raise CannotFollowError("tap_pos is not between tap_min and tap_max")
    weights = BALANCED.conj() / 3 / (1000 * grid.kv[bus] / math.sqrt(3))
    return Regulator(
        name=control.name,
        branch=branch,
        winding=tapped,
        coils=tuple((3 * tapped + phase, EARTH) for phase in range(3)),
        tap=tap,
        lowest=lowest,
        highest=highest,
        step=abs(step),
        volts_per_tap=expected if tapped == sensed else -expected,
        steps_at_once=1,
        forward=set_point,
        volts=(Signal(tuple(Term(branch, 3 * sensed + phase, complex(weights[phase])) for phase in range(3))),),
        delay_s=float(np.min(control.row.values.get("level") or 0)),  # The controllers of a lower level settle first.
    )


def _step(trafo: Row) -> float:
    """Per unit, with its sign."""
    return trafo.number("tap_step_percent") / 100 * math.cos(math.radians(trafo.number("tap_step_degree", 0.0)))


def _is_fed_otherwise(bus: int, trafo: Row, grid: Grid) -> bool:
    graph = nx.Graph([(link.near, link.far) for link in grid.links if link.name != trafo.name])
    graph.add_edges_from(("source", source.bus) for source in grid.sources)
    return bus in nx.node_connected_component(graph, "source")


def _unfit_changer(trafo: Row) -> str:
    """Why the tap is anything but an ideal transformer outside one winding, if it is."""
    needed = ("tap_changer_type", "tap_side", "tap_neutral", "tap_min", "tap_max", "tap_step_percent")
    if lacking := [column for column in needed if not trafo.text(column)]:
        return f"its transformer has no {', '.join(lacking)}"
    if trafo.text("tap_changer_type") not in ("Ratio", "Symmetrical") or trafo.number("tap_step_degree", 0.0) % 180:
        return "its tap shifts the phase"
    if trafo.text("tap_side") not in _SIDES or not _step(trafo):
        return "its tap does nothing"
    earthed = "hv" if links.windings(trafo)[0] == "yn" else "lv"
    if trafo.text("tap_side") == earthed and (trafo.number("rn_ohm", 0.0) or trafo.number("xn_ohm", 0.0)):
        return "its tapped winding is earthed through an impedance"
    return ""


def _unfit_control(control: TapControl, grid: Grid) -> str:
    if control.setting("side") not in _SIDES:
        return 'its side is neither "hv" nor "lv"'
    if any(control.trafo.bus(f"{side}_bus") < 0 for side in _SIDES):
        return "a switch of its transformer is open"
    for row in grid.tables.in_service("controller"):  # Such as a VmSetTapControl.
        element, index = (getattr(row.values.get("object"), f"output_element{end}", None) for end in ("", "_index"))
        if str(element) == "controller" and control.row.index in listed(index):
            return f"{row} changes its settings"
    return ""
