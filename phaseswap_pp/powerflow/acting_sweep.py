"""The feeder in operation: the sweep with its regulators and capacitors acting.

Over time they act as in OpenDSS's static mode, step after step, on whole taps. That is exact but jumpy, and each step
waits for the last. So a search, and a snapshot, use `respond`: each tap is continuous, and holds the voltage that it
senses in the base case at that step. The base case is then the same, and no saving comes from a dead band.
"""

from functools import cached_property
from typing import Self

import numpy as np

from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.powerflow.control_sequence import Run, run_over_time
from phaseswap_pp.powerflow.positions import Positions
from phaseswap_pp.powerflow.sweep import NOTHING, TOLERANCE_PU, Solutions, Sweep
from phaseswap_pp.powerflow.tap_steering import steering_rule

_KEPT_RUNS = 64


class ActingSweep(Sweep):
    def __init__(self, tree: FeederTree, board: Switchboard, threads: int | None = None) -> None:
        super().__init__(tree, board, threads)
        self._runs: dict[bytes, np.ndarray] = {}
        if self.network.regulators:
            self.tap_rule = steering_rule(self)

    @cached_property
    def base(self) -> np.ndarray:
        """The base case's positions at each step, with the targets that keep continuous taps there."""
        network, values, unchanged = self.network, self.network.demand.values, self.board.unchanged()[None]
        if network.acts_over_time:
            self._check_settled(table := self.positions(unchanged)[0])
        else:
            table = np.tile(self.base_positions, (len(values), 1))
        if network.regulators:
            solved = self.solve(unchanged, values, table, monitor=self.tap_signals)
            now = Positions.of(table := solved.positions[0], network)
            now.target[:] = self.tap_changers.targets(solved.monitored[0], now)
        return table

    def _check_settled(self, table: np.ndarray) -> None:
        if self.network.acts_over_time and len(failed := np.flatnonzero(np.isnan(table[:, 0]))):
            raise InputError(
                f"At step {failed[0] + 1:,} of {len(table):,} the network is overloaded, or its controls "
                f"({listing(self.network.controls)}) hunt without end. Check the loads at that step and the controls' "
                "bands, or pass --controls held."
            )

    def with_power(self, leg: int, va: complex) -> Self:
        """The base case, whose voltages continuous taps hold, stays that without it."""
        other = super().with_power(leg, va)
        other.base, other._runs = self.base, {}
        return other

    def reported(self, choice: np.ndarray, steps: np.ndarray | slice, settings: np.ndarray | None = None) -> Solutions:
        """One candidate, in full, at some steps of the series. `settings` take the place of its own there."""
        if settings is None:
            positions = self.positions(choice[None])
            if not choice.any():
                self._check_settled(positions[0])
            positions = positions[:, steps]
        else:
            positions = np.tile(self.base_positions, (len(settings), 1))
            positions[:, : settings.shape[1]] = settings
        return self.solve(choice[None], self.network.demand.values[steps], positions, full=True)

    def settings(self, choice: np.ndarray) -> np.ndarray:
        """By step: each tap, and each bank's steps in service."""
        return self.positions(choice[None])[0, :, : len(self.network.regulators) + len(self.network.capacitors)]

    def has_run(self, choice: np.ndarray) -> bool:
        return choice.tobytes() in self._runs

    def run(self, choices: np.ndarray) -> Run:
        """The controls act over the whole series. Side by side, a few candidates take no longer than one."""
        run = run_over_time(self, choices)
        known = self._runs | {choice.tobytes(): each for choice, each in zip(choices, run.positions, strict=True)}
        self._runs = dict(list(known.items())[-_KEPT_RUNS:])
        return run

    def positions(self, choices: np.ndarray) -> np.ndarray:
        """By candidate and step, as they are reported. They are NaN from where the controls do not settle."""
        if self.network.acts_over_time:
            known = dict(self._runs)
            if new := {choice.tobytes(): choice for choice in choices if choice.tobytes() not in known}:
                known.update(zip(new, self.run(np.array(list(new.values()))).positions, strict=True))
            return np.array([known[choice.tobytes()] for choice in choices])
        if self.network.controls_act:
            return self.respond(choices, self.network.demand.values, self.base).positions
        return np.broadcast_to(self.base, (len(choices), *self.base.shape))

    def respond(
        self,
        choices: np.ndarray,
        values: np.ndarray,
        base: np.ndarray,
        monitor: np.ndarray = NOTHING,
        tolerance: float = TOLERANCE_PU,
    ) -> Solutions:
        """Each step by itself, from the `base` positions at it: the taps hold their targets, and capacitors switch."""
        network = self.network
        if not network.capacitors:
            return self.solve(choices, values, base, monitor=monitor, tolerance=tolerance)
        for waits, delay_s in self._head_starts.items():
            base = np.broadcast_to(base, (len(choices), len(values), base.shape[-1]))
            Positions.of(early := base.copy(), network).target[..., list(waits)] = np.nan
            early = self._switched(choices, values, early, NOTHING, tolerance, delay_s).positions
            Positions.of(early, network).target[:] = Positions.of(base, network).target
            base = np.where(np.isnan(early[..., :1]), base, early)
        return self._switched(choices, values, base, monitor, tolerance, np.inf)

    @cached_property
    def _head_starts(self) -> dict[tuple[bool, ...], float]:
        """After a snapshot's moves: which regulators still wait, while banks of up to some delay switch."""
        network = self.network
        delays = sorted(delay_s for bank in network.capacitors for delay_s in (bank.on_delay_s, bank.off_delay_s))
        starts = {tuple(each.delay_s >= delay_s for each in network.regulators): delay_s for delay_s in delays}
        return {waits: delay_s for waits, delay_s in starts.items() if any(waits) and not network.series}

    def _switched(
        self,
        choices: np.ndarray,
        values: np.ndarray,
        base: np.ndarray,
        monitor: np.ndarray,
        tolerance: float,
        within_s: float,
    ) -> Solutions:
        """Solves again until no bank with a delay of at most `within_s` wants to switch."""
        banks, wanted = self.network.capacitors, len(monitor)
        monitor = np.concatenate([monitor, self.capacitor_signals])
        solved = self.solve(choices, values, base, monitor=monitor, tolerance=tolerance)
        flat = Solutions(*(array.reshape(solved.loss_kw.size, *array.shape[2:]) for array in solved))
        pending, phases = np.arange(len(flat.loss_kw)), self.switches.repointed(choices)
        for _ in range(4 + 3 * sum(len(bank.steps) for bank in banks)):  # Any more, and they hunt.
            table = flat.positions[pending]
            now, moved = Positions.of(table, self.network), {k: v[pending // len(values)] for k, v in phases.items()}
            wish, delay = self.switches.wishes(flat.monitored[pending, wanted:], now, None, moved)
            wish *= delay <= within_s
            self.switches.switch(now, wish * (delay == delay.min(axis=1, keepdims=True)), None)
            acts = wish.any(axis=1) & ~np.isnan(flat.loss_kw[pending])
            if not len(pending := pending[acts]):
                break
            again = self.solve(choices, values, table[acts], only=pending, monitor=monitor, tolerance=tolerance)
            for whole, part in zip(flat, again, strict=True):
                whole[pending] = part
        flat.loss_kw[pending] = flat.positions[pending] = np.nan
        return solved._replace(monitored=solved.monitored[..., :wanted])
