"""Writes a plan as edits to lay over the user's circuit.

`Save circuit` would lose disabled loads and open switches, and `Rephase` is wrong for two-phase laterals.
"""

from collections import defaultdict

import numpy as np

from phaseswap_pp.adapters.opendss.script import quoted
from phaseswap_pp.adapters.opendss.wiring import Terminal, Wiring
from phaseswap_pp.network.model import GROUND
from phaseswap_pp.network.swap_points import Switchboard

Renumbering = dict[str, dict[int, int]]


def node_numbers(board: Switchboard, choice: np.ndarray) -> np.ndarray:
    """Each node's number once the laterals are moved.

    A bus that numbers its nodes by phase, as the backbone does, goes on doing so. Others, such as centre-tapped
    secondaries, keep their numbers.
    """
    network, phases = board.network, board.phases(choice)
    numbers, done = network.node_number.copy(), set[int]()
    for index in board.laterals:
        point = board.points[index]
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
    for node in np.flatnonzero(numbers != network.node_number):
        by_bus[network.buses[network.node_bus[node]].name][int(network.node_number[node])] = int(numbers[node])
    by_bus = {bus: _as_permutation(renumbered) for bus, renumbered in by_bus.items()}

    by_element: dict[str, Renumbering] = defaultdict(dict)
    for point, ports in sorted(zip(board.points, board.ports, strict=True), key=lambda pair: pair[0].kind == "load"):
        landing = dict(
            zip(network.node_number[list(point.nodes)].tolist(), numbers[wired[ports]].tolist(), strict=True)
        )
        moved = [network.branches[i].name for i in point.branches] or [network.devices[i].name for i in point.devices]
        for name in moved:
            by_element[name][network.buses[point.bus].name] = landing

    def renumbered(name: str, terminal: Terminal) -> Terminal:
        return _renumbered(terminal, by_bus.get(terminal.bus, {}) | by_element.get(name, {}).get(terminal.bus, {}))

    after = {name: tuple(renumbered(name, t) for t in terminals) for name, terminals in wiring.terminals.items()}
    edits = [_edit(name, terminals) for name, terminals in after.items() if terminals != wiring.terminals[name]]
    edits += _control_edits(wiring, after, by_bus)
    edits += [command for watcher in wiring.watchers if watcher.bus in by_bus for command in watcher.refresh]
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


def _control_edits(wiring: Wiring, after: dict[str, tuple[Terminal, ...]], by_bus: Renumbering) -> list[str]:
    """Conductors keep their order, so only a control that names a node, or looks out of its lateral, changes."""
    edits = []
    for control, setting, buses in wiring.watched_buses:
        new = tuple(_renumbered(terminal, by_bus.get(terminal.bus, {})) for terminal in buses)
        if new != buses:
            edits.append(f"Edit {quoted(control)} {setting}={quoted(' '.join(map(_bus_text, new)))}")
    spelled = {name.casefold(): name for name in after}
    for watch in wiring.watched_phases:
        capacitor, element = spelled.get(watch.capacitor.casefold()), spelled.get(watch.element.casefold())
        if capacitor is None or element is None:
            continue
        moved = dict(zip(wiring.terminals[capacitor][0].numbers, after[capacitor][0].numbers, strict=True))
        watched = wiring.terminals[element][watch.terminal].numbers[watch.conductor]
        now = after[element][watch.terminal].numbers
        if moved.get(watched) in now and now[watch.conductor] != moved[watched]:
            edits.append(f"Edit {quoted(watch.control)} {watch.setting}={now.index(moved[watched]) + 1}")
    return edits
