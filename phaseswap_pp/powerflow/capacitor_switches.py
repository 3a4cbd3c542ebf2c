"""When a capacitor bank switches: the rule of OpenDSS's static control mode, for many solves."""

import numpy as np

from phaseswap_pp.network.controls import NODE, Pick, SwitchedCapacitor
from phaseswap_pp.network.model import GROUND, Network
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.powerflow.instruments import Instruments
from phaseswap_pp.powerflow.positions import Positions


class CapacitorSwitches:
    def __init__(self, board: Switchboard) -> None:
        instruments, banks = Instruments(), board.network.capacitors
        self._board, self._banks = board, banks
        behind = {bus for point in board.points for bus in point.behind} if banks else set()
        self._movable = [number for number, bank in enumerate(banks) if _may_repoint(board.network, bank, behind)]
        self._volts = instruments.phases([each.volts for each in banks])
        self._amps = instruments.phases([each.amps for each in banks])
        self._wattmeters = instruments.wattmeters([each.power for each in banks])
        self.signals = list(instruments.columns)

    def repointed(self, choices: np.ndarray) -> dict[int, np.ndarray]:
        """A control that senses its bank's phase follows it. For each candidate, the new place of each phase."""
        network, found = self._board.network, {}
        phases = [self._board.phases(choice) for choice in choices] if self._movable else []
        for number in self._movable:
            bank = self._banks[number]
            own = [node for node in network.branches[bank.branch].terminals[0] if node != GROUND]
            terms = [signal.volts[0] for signal in bank.volts]
            seen = [np.concatenate(network.branches[term.branch].terminals)[term.place] for term in terms]
            found[number] = np.tile(np.arange(len(seen)), (len(choices), 1))
            for row, now in zip(found[number], phases, strict=True):
                goes = dict(zip(network.node_phase[own].tolist(), now[own].tolist(), strict=True))
                there = now[seen].tolist()
                for place, phase in enumerate(network.node_phase[seen].tolist()):
                    row[place] = there.index(goes[phase]) if goes.get(phase) in there else place
        return found

    def wishes(
        self, signals: np.ndarray, now: Positions, hours: np.ndarray | None, phases: dict[int, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """+1 to close or add a step, −1 to drop one; and the delay. Without `hours`, clocks switch nothing.

        `phases` are those of `repointed`, with a row for each solve.
        """
        volts, amps, kva = (
            abs(signals[:, self._volts]),
            abs(signals[:, self._amps]),
            self._wattmeters.read(signals) / 1000,
        )
        wish, delay = np.zeros((2, len(signals), len(self._banks)))
        for number, bank in enumerate(self._banks):
            is_closed, moved = now.is_closed[:, number] > 0, phases.get(number)
            v = _picked(volts[:, number, : len(bank.volts)], bank.pt_phase, moved)
            i = _picked(amps[:, number, : len(bank.amps)], bank.ct_phase, moved)
            more, fewer = _calls(bank, v, i, kva[:, number], hours, is_closed)
            has_more = ~is_closed | (now.steps_on[:, number] < len(bank.steps))
            own = np.where(is_closed & fewer, -1, more & has_more)
            wish[:, number] = np.where(is_closed, np.where(v > bank.override[1], -1, own), own | (v < bank.override[0]))
            waited = 3600 * (0.0 if hours is None else hours) - now.opened_s[:, number]
            closing = bank.on_delay_s + np.maximum(0, bank.dead_time_s - waited)
            delay[:, number] = np.where(wish[:, number] > 0, closing, bank.off_delay_s)
        return wish, np.where(wish != 0, delay, np.inf)

    def switch(self, now: Positions, wish: np.ndarray, hours: np.ndarray | None) -> None:
        now.steps_on[:] = np.clip(now.steps_on + wish, 0, [len(bank.steps) for bank in self._banks])
        now.is_closed[:] = np.where(wish != 0, now.steps_on > 0, now.is_closed)
        now.in_service[:] = now.steps_on * now.is_closed
        opens = (wish < 0) & np.array([len(bank.steps) == 1 for bank in self._banks], dtype=bool)
        now.opened_s[:] = np.where(opens, 0.0 if hours is None else 3600 * hours[:, None], now.opened_s)


def _may_repoint(network: Network, bank: SwitchedCapacitor, movable_buses: set[int]) -> bool:
    picks = len(bank.volts) > 1 and bank.volts[0].volts[0].branch != NODE
    return picks and network.buses_of(network.branches[bank.branch])[0] in movable_buses


def _picked(sizes: np.ndarray, pick: Pick, moved: np.ndarray | None) -> np.ndarray:
    if not sizes.shape[1]:
        return np.zeros(len(sizes))
    if isinstance(pick, str):
        return getattr(sizes, "mean" if pick == "avg" else pick)(axis=1)
    pick = min(pick, sizes.shape[1] - 1)
    return sizes[:, pick] if moved is None else sizes[np.arange(len(sizes)), moved[:, pick]]


def _calls(
    bank: SwitchedCapacitor,
    volts: np.ndarray,
    amps: np.ndarray,
    kva: np.ndarray,
    hours: np.ndarray | None,
    is_closed: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Whether the control's own kind calls for more capacitance, and whether for less."""
    if bank.kind == "voltage":
        return volts < bank.on, volts > bank.off
    if bank.kind in ("current", "kvar"):
        value = amps if bank.kind == "current" else kva.imag
        return value > bank.on, value < bank.off
    if bank.kind == "pf":
        factor = np.where(kva == 0, 1.0, abs(np.cos(np.angle(kva))))
        factor = np.where(kva.imag < 0, 2 - factor, factor)
        needed = np.where(is_closed, bank.kvar / len(bank.steps) / 2, bank.least_kvar)
        return (factor < bank.on) & (kva.imag > needed), factor > bank.off
    if hours is None:
        return np.zeros_like(is_closed), np.zeros_like(is_closed)
    if bank.follows is not None:
        return bank.follows(hours) & ~is_closed, ~bank.follows(hours)
    clock = np.where(hours > 0, 24 - -hours % 24, 0.0)  # Midnight is 24.
    if bank.off > bank.on:
        return (clock >= bank.on) & (clock < bank.off), (clock >= bank.off) | (clock < bank.on)
    return (clock >= bank.on) & (hours % 24 > 0), (clock >= bank.off) & (clock < bank.on)
