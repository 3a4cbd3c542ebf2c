"""How well each phase explains each tap's voltage, given every other meter: a Kalman smoother along the trunk.

The state at a section's end is the change of its three voltages. It is its parent's, less the drop that the metered
powers cause, plus a random part for all that the model does not know: drift at the supply, tap changes at a regulator,
and wrong lengths and unmetered load on a line. One sweep up and one down serve every tap, so the cost is linear.
Arrays have the step as their first axis, which has length 1 where nothing depends on it.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import permutations
from typing import NamedTuple

import numpy as np

from phaseswap_pp.phase_id.gaussians import Belief, Message, Series
from phaseswap_pp.phase_id.trunk import Port, Trunk, Turn, turned

ROLLS: tuple[Turn, ...] = tuple(permutations(range(3)))
_SCALE_SPREAD = 0.3  # How far the model's drops may be off as a whole, before the data speak.
_LEAST_VARIANCE = 1e-6  # Of percent: a thousandth of a percent is finer than any meter reads.
_QUIETEST = 0.25  # Of a typical meter's noise. Two copies of one series would otherwise vouch for each other.


@dataclass(eq=False)
class Scores:
    """Log-likelihoods, with a row for each option and a column for each step."""

    taps: dict[int, np.ndarray] = field(default_factory=dict)
    expected: dict[int, np.ndarray] = field(default_factory=dict)  # The tap's voltage, as the others have it.
    laterals: dict[int, np.ndarray] = field(default_factory=dict)  # By section, for its `turns`.
    rolls: dict[int, np.ndarray] = field(default_factory=dict)  # By three-phase section, for ROLLS of all behind it.


class _Inside(NamedTuple):
    """What a section feeds."""

    at_end: Message
    at_start: Message
    current: np.ndarray  # By step: the real parts of the three phases, then the imaginary.
    impedance: np.ndarray  # From that current to the drop.


class Estimator:
    """Holds a guess at the phases, and learns the sizes of the noises each time that it scores the options."""

    def __init__(self, trunk: Trunk) -> None:
        self.trunk = trunk
        self.port = np.zeros(len(trunk.taps), dtype=int)
        self.turn = np.zeros(len(trunk.sections), dtype=int)
        self.scale, self.measured_scale, self.scale_error = 1.0, 1.0, np.inf
        self.children, self.taps_at = defaultdict(list), defaultdict(list)
        for index, section in enumerate(trunk.sections):
            self.children[section.parent].append(index)
        for index, tap in enumerate(trunk.taps):
            self.taps_at[tap.section].append(index)
        # A voltage between two phases depends on their angles too.
        self._size = 6 if any(len(tap.ports[0]) > 1 and tap.meters for tap in trunk.taps) else 3
        self._shapes = np.array([np.kron(np.eye(self._size // 3), np.ones((3, 3))), np.eye(self._size)])
        usable = {index: tap.usable for index, tap in enumerate(trunk.taps) if tap.usable}
        self.series, self._noise = Series.of_taps(usable)
        # Lines share their two variances, common to the phases and for each. A supply or regulator has its own.
        exposure = np.array([section.exposure for section in trunk.sections])
        self._group = np.where(exposure > 0, len(exposure), np.arange(len(exposure)))
        self._weight = np.where(exposure > 0, exposure / (exposure.sum() or 1), 1)
        self._variance = np.full((len(exposure) + 1, 2), float(np.median(list(self._noise.values()))))

    def score(self, *, rolls: bool = False) -> Scores:
        self._frames = self.trunk.frames(self.turn)
        inside, scores = self._sweep_up(), Scores()
        surprise = np.zeros((*self._variance.shape, 2))  # As found, and as expected.
        stack = [(0, Belief.at_supply(self._size))]
        while stack:
            index, belief = stack.pop()
            here, section = inside.pop(index), self.trunk.sections[index]
            if len(section.turns) > 1:
                now, frame = np.argsort(self._frames[index]), self._frames[section.parent]
                turns = [turned(tuple(now), turned(turn, frame)) for turn in section.turns]
                scores.laterals[index] = belief.of_turns(here.at_start, here.current, turns, self.scale)
            elif rolls and index and section.three_phase:
                scores.rolls[index] = belief.of_turns(here.at_start, here.current, ROLLS, self.scale)
            belief = belief.after(self.scale * here.impedance, here.current, self._spread(index))
            surprise[self._group[index]] += self._weight[index] * belief.surprise(here.at_end, self._shapes, self.scale)
            for child in self.children[index]:
                stack.append((child, belief.given(here.at_end.less(inside[child].at_start), self.scale)))
            for tap in (tap for tap in self.taps_at[index] if tap in self.series):
                self._score_tap(tap, belief.given(here.at_end.less(self._message(tap)), self.scale), scores)
        self._learn(surprise)
        return scores

    def _sweep_up(self) -> dict[int, _Inside]:
        trunk, inside = self.trunk, dict[int, _Inside]()
        for index in reversed(range(len(trunk.sections))):
            at_end, current = Message.empty(trunk.steps, self._size), np.zeros((trunk.steps, 6))
            for child in self.children[index]:
                at_end, current = at_end.plus(inside[child].at_start), current + inside[child].current
            for tap in self.taps_at[index]:
                current = current + self._current(tap, self._port(tap, self.port[tap]))
                at_end = at_end.plus(self._message(tap)) if tap in self.series else at_end
            order = np.argsort(self._frames[index])
            z = trunk.sections[index].impedance[np.ix_(order, order)] * np.outer(trunk.phasors.conj(), trunk.phasors)
            impedance = np.block([[z.real, -z.imag], [z.imag, z.real]])[: self._size]
            at_start = at_end.before(current @ impedance.T, self._spread(index))
            inside[index] = _Inside(at_end, at_start, current, impedance)
        (_, across), (_, precision) = inside[0].at_start.misfit
        if precision > _LEAST_VARIANCE:
            self.measured_scale, self.scale_error = -across / precision, precision**-0.5
            self.scale = max(0.0, (_SCALE_SPREAD**-2 - across) / (_SCALE_SPREAD**-2 + precision))
        return inside

    def _score_tap(self, tap: int, belief: Belief, scores: Scores) -> None:
        series, noise = self.series[tap], self._noise[tap]
        ports = [self._port(tap, option) for option in range(len(self.trunk.taps[tap].ports))]
        currents = np.array([self._current(tap, port) for port in ports])
        expected, variance, others = belief.of_ports(
            np.array([self._reading(port) for port in ports]), currents - currents[self.port[tap]]
        )
        weight = np.broadcast_to(series.share / (noise + series.share * variance), expected.shape)
        residual = series.columns @ (1, self.scale) - expected
        bias = (weight * residual).sum(axis=1) / weight.sum(axis=1)
        residual -= bias[:, None]
        scores.taps[tap] = others - (weight * residual**2 + np.log1p(series.share * variance / noise)) / 2
        scores.expected[tap] = expected
        # Its own message was the last thing to need the old values.
        best, present = scores.taps[tap].sum(axis=1).argmax(), series.share > 0
        pull = np.divide(weight[best], np.sqrt(series.share), out=np.zeros_like(weight[best]), where=present)
        ratio = ((pull * residual[best]) ** 2).sum() / (weight[best] / np.where(present, series.share, 1)).sum()
        self._noise[tap] = noise * np.clip(ratio, 0.1, 10)
        series.columns[:, 0] -= bias[best] / 2  # Half, since its neighbours come to meet it.

    def _learn(self, surprise: np.ndarray) -> None:
        """MacKay's update: a variance grows by the ratio of the surprise found to that expected."""
        found, expected = surprise[..., 0] + _LEAST_VARIANCE, surprise[..., 1] + _LEAST_VARIANCE
        self._variance = np.maximum(self._variance * np.clip(found / expected, 0.1, 10), _LEAST_VARIANCE)
        typical = np.median([noise * self.series[tap].meters for tap, noise in self._noise.items()])
        for tap, noise in self._noise.items():
            self._noise[tap] = max(noise, _QUIETEST * typical / self.series[tap].meters, _LEAST_VARIANCE)

    def _spread(self, section: int) -> np.ndarray:
        common, each = self._weight[section] * self._variance[self._group[section]]
        return common * self._shapes[0] + each * self._shapes[1]

    def _port(self, tap: int, option: int) -> Port:
        return turned(self.trunk.taps[tap].ports[option], self._frames[self.trunk.taps[tap].section])

    def _reading(self, port: Port) -> np.ndarray:
        shares = self.trunk.shares(port)
        return np.concatenate([shares.real, -shares.imag])[: self._size]

    def _current(self, tap: int, port: Port) -> np.ndarray:
        if (power := self.trunk.taps[tap].power) is None:
            return np.zeros((1, 6))
        current = np.outer(power, self.trunk.shares(port)).conj()
        return np.hstack([current.real, current.imag])

    def _message(self, tap: int) -> Message:
        return self.series[tap].message(self._reading(self._port(tap, self.port[tap])), self._noise[tap])
