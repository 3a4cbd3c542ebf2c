"""Writes a plan as edits to lay over the user's circuit.

`Save circuit` would lose disabled loads and open switches, and `Rephase` is wrong for two-phase laterals.
"""

from collections import defaultdict

import numpy as np

from phaseswap_pp.adapters.opendss.script import quoted
from phaseswap_pp.adapters.opendss.wiring import BusWatch, PhaseWatch, Terminal, Wiring
from phaseswap_pp.network.model import GROUND
from phaseswap_pp.network.swap_points import Switchboard

Renumbering = dict[str, dict[int, int]]
Terminals = dict[str, tuple[Terminal, ...]]  # By name in lower case, since a control may spell it in any.


def node_numbers(board: Switchboard, choice: np.ndarray) -> np.ndarray:
    """Each node's number once the laterals are moved.

    A bus that numbers its nodes by phase, as the backbone does, goes on doing so. Others, such as centre-tapped
    secondaries, keep their numbers.
    """
    network, phases = board.network, board.phases(choice)
    numbers, done = network.node_number.copy(), set[int]()
    for point in (tap for index in board.laterals for tap in board.points[index].members):
        if point.bus in done:
            continue
        done.update(point.behind)
        by_phase = {network.node_phase[node]: network.node_number[node] for node in network.buses[point.bus].hot}
        for bus in (network.buses[other] for other in point.behind):
            hot = list(bus.hot)
            if bus.wiring == "split" or (phases[hot] == network.node_phase[hot]).all():
                continue
            old, new = ([by_phase.get(phase) for phase in each[hot]] for each in (network.node_phase, phases))
            takes_neutral = bus.neutral != GROUND and network.node_number[bus.neutral] in new
            distinct = len(set(new) - {None}) == len(hot)
            if old == network.node_number[hot].tolist() and distinct and not takes_neutral:
                numbers[hot] = new
    return numbers


def edit_commands(wiring: Wiring, board: Switchboard, choice: np.ndarray) -> list[str]:
    network = board.network
    numbers, wired = node_numbers(board, choice), board.resolve(choice)
    by_bus: Renumbering = defaultdict(dict)
    for node in np.flatnonzero(numbers != network.node_number).tolist():
        by_bus[network.buses[network.node_bus[node]].name][int(network.node_number[node])] = int(numbers[node])
    by_bus = {bus: _as_permutation(renumbered) for bus, renumbered in by_bus.items()}

    by_element: dict[str, Renumbering] = {}
    for point, ports in sorted(zip(board.points, board.ports, strict=True), key=lambda pair: pair[0].kind == "load"):
        landing: Renumbering = defaultdict(dict)
        for node, number in zip(point.nodes, numbers[wired[ports]].tolist(), strict=True):
            landing[network.buses[network.node_bus[node]].name][int(network.node_number[node])] = number
        moved = [network.branches[i].name for i in point.branches] or [network.devices[i].name for i in point.devices]
        by_element.update(dict.fromkeys(moved, landing))

    before, after, edits = Terminals(), Terminals(), []
    for name, terminals in wiring.terminals.items():
        own, new = by_element.get(name, {}), terminals
        if own or any(terminal.bus in by_bus for terminal in terminals):
            new = tuple(_renumbered(t, by_bus.get(t.bus, {}) | own.get(t.bus, {})) for t in terminals)
        if new != terminals:
            edits.append(_edit(name, new))
        before[key := name.casefold()] = terminals
        after[key] = new
    edits += (edit for watch in wiring.watched_buses for edit in _bus_watch_edit(watch, before, after, by_bus))
    edits += (edit for watch in wiring.watched_phases for edit in _phase_watch_edit(watch, before, after))
    for watcher in wiring.watchers:
        if watcher.bus in by_bus or before.get(key := watcher.element.casefold()) != after.get(key):
            edits += watcher.refresh
    # Where loads jump at Vminpu, a solve that went on from the old voltages could end elsewhere than a fresh one.
    return edits + ["Init"] * (bool(edits) and network.has_jumps)


def _as_permutation(renumbered: dict[int, int]) -> dict[int, int]:
    """A dead conductor whose number is taken gets one that was freed, so that it stays dead."""
    taken, freed = (
        sorted(set(a) - set(b)) for a, b in ((renumbered.values(), renumbered), (renumbered, renumbered.values()))
    )
    return renumbered | dict(zip(taken, freed, strict=True))


def _renumbered(terminal: Terminal, change: dict[int, int]) -> Terminal:
    return Terminal(terminal.bus, tuple(change.get(n, n) for n in terminal.numbers)) if change else terminal


def _bus_text(terminal: Terminal) -> str:
    return ".".join([terminal.bus, *map(str, terminal.numbers)])


def _edit(name: str, terminals: tuple[Terminal, ...]) -> str:
    form = "wdg={} bus={}" if name.startswith(("Transformer.", "AutoTrans.")) else "bus{}={}"
    settings = (form.format(place, quoted(_bus_text(t))) for place, t in enumerate(terminals, 1) if any(t.numbers))
    return f"Edit {quoted(name)} {' '.join(settings)}"


def _bus_watch_edit(watch: BusWatch, before: Terminals, after: Terminals, by_bus: Renumbering) -> list[str]:
    """The nodes that a control names follow its inverters, if they are on all of them, or else their lateral."""
    landings = defaultdict(set)
    for name in before.keys() & map(str.casefold, watch.inverters):
        (old, *_), (new, *_) = before[name], after[name]
        for number, landing in zip(old.numbers, new.numbers, strict=True):
            landings[old.bus, number].add(landing)
    moved = []
    for terminal in watch.terminals:
        named = {number for other in watch.terminals if other.bus == terminal.bus for number in other.numbers}
        found = [landings[terminal.bus, number] for number in named]
        follows = dict(zip(named, map(min, found), strict=True)) if all(len(each) == 1 for each in found) else None
        moved.append(_renumbered(terminal, follows or by_bus.get(terminal.bus, {})))
    if tuple(moved) == watch.terminals:
        return []
    return [f"Edit {quoted(watch.control)} {watch.setting}={quoted(' '.join(map(_bus_text, moved)))}"]


def _phase_watch_edit(watch: PhaseWatch, before: Terminals, after: Terminals) -> list[str]:
    """Conductors keep their order, so only a capacitor's control that looks out of its lateral changes."""
    capacitor, element = watch.capacitor.casefold(), watch.element.casefold()
    if capacitor not in before or element not in before:
        return []
    moved = dict(zip(before[capacitor][0].numbers, after[capacitor][0].numbers, strict=True))
    watched = before[element][watch.terminal].numbers[watch.conductor]
    now = after[element][watch.terminal].numbers
    if moved.get(watched) not in now or now[watch.conductor] == moved[watched]:
        return []
    return [f"Edit {quoted(watch.control)} {watch.setting}={now.index(moved[watched]) + 1}"]
