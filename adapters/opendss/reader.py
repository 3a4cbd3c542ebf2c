"""Turns a solved OpenDSS circuit into a Network."""

from collections import defaultdict
from functools import partial

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.elements import Active, Passive, actives, passives
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.phasing import Phasing
from phaseswap_pp.adapters.opendss.ratings import FAR, rating_warnings
from phaseswap_pp.adapters.opendss.wiring import Wiring
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import GROUND, NO_PHASE, TWO_PHASE, Branch, Bus, Device, Leg, Network

_SERVICE_BASE_TOLERANCE = 1.05  # A centre-tapped winding is rated at its nominal voltage.
_BACK_FED_PU = 1e-3
_OPEN_END_SIEMENS = 1e-11  # OpenDSS leaves 1e-12 in an open conductor.


def read_network(engine: Engine, wiring: Wiring, held: list[str]) -> Network:
    warnings: list[str] = []
    elements, devices = passives(engine), actives(engine, warnings)
    voltages = dss.node_voltages(engine)
    names = [name.rpartition(".") for name in ["ground.0", *dss.node_names(engine)]]
    refuse_loose_nodes(engine, wiring)
    numbered: dict[str, int] = {}
    bus_of = [numbered.setdefault(name[0], len(numbered)) for name in names]
    phasing = Phasing(elements, voltages, bus_of)

    supplied = [device for device in devices if _is_on_a_phase(device, phasing) or _is_back_fed(device, voltages)]
    live = _connected(elements, supplied, len(names))
    node_of = [GROUND] * len(names)
    for node, reference in enumerate(live):
        node_of[reference] = node
    members: dict[str, list[int]] = {names[reference][0]: [] for reference in live}
    for reference in sorted(live, key=lambda reference: int(names[reference][2])):
        members[names[reference][0]].append(reference)
    off_base: list[str] = []
    buses = [_bus(engine, name, nodes, phasing, node_of, off_base) for name, nodes in members.items()]
    if off_base:
        warnings.append(
            f"The voltage bases of buses {listing(off_base)} are far from their transformers' ratings, so per-unit "
            "voltages there use the ratings. Add the missing level to `Set VoltageBases`, or use `SetkVBase`."
        )
    bus_index = {bus.name: index for index, bus in enumerate(buses)}
    node_bus = np.array([bus_index[names[reference][0]] for reference in live])

    on_bus = {reference: bus for bus in buses for reference in members[bus.name]}
    warnings += rating_warnings(engine, supplied, elements, phasing, on_bus)
    names_supplied = {device.name for device in supplied}
    if cut_off := [device.name for device in devices if device.name not in names_supplied]:
        warnings.append(
            f"No supply reaches {listing(cut_off)} in the model as it is. They are left as they are.{_tripped(engine)}"
        )
    branches = [_branch(element, phasing, node_of) for element in elements]
    generators = [device.name for device in supplied if not device.name.startswith("Load.")]
    return Network(
        name=engine.Circuit.Name(),
        buses=tuple(buses),
        node_bus=node_bus,
        node_number=np.array([int(names[reference][2]) for reference in live]),
        node_phase=np.array([phasing.phase.get(reference, NO_PHASE) for reference in live]),
        branches=tuple(branch for branch in branches if branch is not None),
        devices=tuple(_device(device, phasing, node_of, node_bus) for device in supplied),
        ties=_ties(elements, wiring, {bus.name: bus_index[bus.name] for bus in buses if bus.hot}),
        start_v=voltages[live],
        unsupplied=(*cut_off, *wiring.disabled),
        warnings=tuple(warnings),
        assumptions=_assumptions(held, generators),
    )


def _tripped(engine: Engine) -> str:
    """With OpenDSS's default rating of 1 A, a fuse blows in the base case."""
    devices = dss.of_classes(engine, ("Fuse", "Recloser", "Relay"))
    opened = [name for name in devices if engine.CktElement.Enabled() and "open" in engine.Properties.Value("State")]
    return f" Check the rating and the state of {listing(opened)}, found open." if opened else ""


def refuse_loose_nodes(engine: Engine, wiring: Wiring) -> None:
    """With a node that only a control declares, OpenDSS's matrix is singular, yet it may report a solution."""
    watched = {watcher.bus for watcher in wiring.watchers}
    enabled = (terminals for name, terminals in wiring.terminals.items() if name not in wiring.disabled)
    wired = {(t.bus, number) for terminals in enabled for t in terminals if t.bus in watched for number in t.numbers}
    for bus, _, number in (name.rpartition(".") for name in engine.Circuit.AllNodeNames()):
        if bus in watched and (bus, int(number)) not in wired:
            watchers = listing([watcher.name for watcher in wiring.watchers if watcher.bus == bus])
            raise InputError(
                f"Nothing is wired to node {bus}.{number}, which {watchers} refers to, so OpenDSS's solution means "
                "nothing. Define the control after the last edit of its element, or disable it."
            )


def _connected(elements: list[Passive], devices: list[Active], count: int) -> list[int]:
    """The nodes that some admittance or leg joins to a source. The rest sit at zero volts."""
    pairs = [np.array([leg for device in devices for leg in device.legs], dtype=int).reshape(-1, 2).T]
    by_size = defaultdict(list)
    for element in elements:
        by_size[len(element.y)].append(element)
    for alike in by_size.values():
        nodes = np.array([sum(element.terminals, ()) for element in alike])
        which, row, column = np.nonzero(np.triu(np.array([element.y for element in alike]), 1))
        pairs.append(np.stack([nodes[which, row], nodes[which, column]]))
    ends = np.concatenate(pairs, axis=1)
    ends, lowest = ends[:, ends.all(axis=0)], np.arange(count)  # Ground joins nothing.
    while (
        ends := ends[:, lowest[ends[0]] != lowest[ends[1]]]
    ).size:  # Each node takes the lowest that it is joined to.
        np.minimum.at(lowest, lowest[ends].max(axis=0), lowest[ends].min(axis=0))
        while (lowest[lowest] != lowest).any():
            lowest = lowest[lowest]
    sources = [node for element in elements if element.emf is not None for node in element.terminals[0] if node]
    return np.flatnonzero(np.isin(lowest, lowest[sources])).tolist()


def _bus(engine: Engine, name: str, nodes: list[int], phasing: Phasing, node_of: list[int], off_base: list[str]) -> Bus:
    hot = [node for node in nodes if node in phasing.phase]
    neutral = next((node for node in nodes if node in phasing.neutrals), 0)
    wiring = phasing.classify(hot, neutral)
    engine.Circuit.SetActiveBus(name)
    base_v = 1000 * engine.Bus.kVBase()
    tapped = next((phasing.level[node] for node in hot if phasing.level[node].centre_tapped), None)
    high_leg = wiring == "delta" and tapped is not None
    if hot:
        nominal = tapped.nominal_v * 2 / 3**0.5 if tapped and high_leg else phasing.level[hot[0]].nominal_v
        tolerance = _SERVICE_BASE_TOLERANCE if tapped else FAR  # Any further is a slip in `VoltageBases`.
        if not 1 / tolerance < base_v / nominal < tolerance:
            off_base += [name] * (base_v > 0)
            base_v = nominal
    xy = (engine.Bus.X(), engine.Bus.Y()) if engine.Bus.Coorddefined() else None
    hot.sort(key=phasing.phase.__getitem__)
    return Bus(name, base_v, tuple(node_of[node] for node in hot), node_of[neutral], wiring, xy, high_leg)


def _branch(element: Passive, phasing: Phasing, node_of: list[int]) -> Branch | None:
    terminals = tuple([tuple([node_of[node] for node in terminal]) for terminal in element.terminals])
    if max(map(max, terminals)) == GROUND:
        return None
    branch = partial(Branch, name=element.name, y=element.y, phases=element.phases, lossy=element.lossy)
    if element.emf is not None:
        return branch(kind="source", terminals=terminals, emf=element.emf)
    if element.has_windings:
        level = phasing.changes_level(element)
        rating_a: tuple[float, ...] = (element.rating_a,)
        return branch(
            kind="transformer", terminals=terminals, rating_a=rating_a, changes_level=level, bank=element.bank
        )
    if element not in phasing.lines:
        return branch(kind="shunt", terminals=terminals)
    if element.conductors:
        rating_a = (element.rating_a,) * (element.kind == "line")
        return branch(kind="line", terminals=terminals, rating_a=rating_a, length_km=element.length_km)
    # An open line is only its charging, at whichever end is closed.
    closed = np.abs(element.y).reshape(2, -1).max(axis=1) > _OPEN_END_SIEMENS
    ends = tuple(t if on else (GROUND,) * len(t) for t, on in zip(terminals, closed, strict=True))
    return branch(kind="shunt", terminals=ends)


def _is_on_a_phase(device: Active, phasing: Phasing) -> bool:
    return any(node in phasing.phase for leg in device.legs for node in leg)


def _is_back_fed(device: Active, voltages: np.ndarray) -> bool:
    """Beyond an open conductor, other loads and windings can still pass it power."""
    return any(abs(voltages[start] - voltages[end]) > _BACK_FED_PU * device.base_v for start, end in device.legs)


def _device(device: Active, phasing: Phasing, node_of: list[int], node_bus: np.ndarray) -> Device:
    ends = [(node_of[start], node_of[end]) for start, end in device.legs]
    legs = tuple(Leg(*pair, device.power, device.base_v, device.law) for pair in ends if pair != (GROUND, GROUND))
    fixed = "it is a balanced three-phase element" if len(device.legs) > TWO_PHASE else ""
    return Device(
        device.name,
        int(node_bus[max(legs[0].start, legs[0].end)]),
        legs,
        customers=device.customers,
        generates=not device.name.startswith("Load."),
        fixed=fixed if _is_on_a_phase(device, phasing) else "no phase reaches it, though it is back-fed",
    )


def _ties(elements: list[Passive], wiring: Wiring, live: dict[str, int]) -> tuple[tuple[str, int, int], ...]:
    """Open and disabled links that would join two live buses, directly or through a dead section."""
    idle = {element.name for element in elements if element.kind == "line" and not element.conductors}
    links: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for name, terminals in wiring.terminals.items():
        if name in idle or name in wiring.disabled or any(terminal.bus not in live for terminal in terminals):
            buses = list(dict.fromkeys(terminal.bus for terminal in terminals))
            for bus in buses[1:]:
                links[buses[0]].append((name, bus))
                links[bus].append((name, buses[0]))
    ties = []
    for start in (bus for bus in list(links) if bus in live):
        stack, seen = list(links[start]), {start}
        while stack:
            name, bus = stack.pop()
            if bus not in seen:
                seen.add(bus)
                if bus in live:
                    ties.append((name, live[start], live[bus]))
                else:
                    stack += [(name, other) for _, other in links[bus]]
    return tuple(ties)


def _assumptions(held: list[str], generators: list[str]) -> tuple[str, ...]:
    said = []
    if generators:
        said.append(
            f"Generation ({listing(generators)}) keeps its solved P and Q, or follows its shape if one is used."
        )
    if held:
        said.append(f"The voltage control or current limit of {listing(held)} is replaced by the solved output.")
    return tuple(said)
