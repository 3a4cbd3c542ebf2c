"""Finds the phases that the voltages and the records together make most likely, starting from the records."""

import numpy as np

from phaseswap_pp.phase_id.estimator import ROLLS, Estimator, Scores
from phaseswap_pp.phase_id.evidence import LIKELY, NAMING_ERRORS, SURE, against_rivals, odds_of_record, weigh
from phaseswap_pp.phase_id.trunk import Trunk, Turn, turned

_FEWEST_ROUNDS, _MOST_ROUNDS = 5, 30  # The variances need the first few.
_TYPICAL_ERRORS = 0.1  # About 9 % of records were wrong on the feeder of Blakely, Reno and Feng (2019).


class Labels:
    def __init__(self, trunk: Trunk) -> None:
        self.trunk, self.estimator = trunk, Estimator(trunk)
        self.scores = Scores()
        self._round = 0
        self._rng = np.random.default_rng(0)

    def settle(self, rounds: int = _MOST_ROUNDS) -> bool:
        """Ends with scores, rolls included, that belong to the last labels. Says whether those are at rest."""
        is_quiet = False
        for _ in range(1, rounds):
            self.scores, self._round = self.estimator.score(rolls=is_quiet), self._round + 1
            moved = self._move(everything=self._round < _FEWEST_ROUNDS)
            if is_quiet and not moved and not self._roll():
                return True
            is_quiet = not moved and self._round >= _FEWEST_ROUNDS
        self.scores = self.estimator.score(rolls=True)
        return False

    def record_odds(self, least_errors: float = 0.0) -> float:
        """The log odds of a record against one other phase, by how many of them are wrong so far."""
        taps, estimator = self.trunk.taps, self.estimator
        wrong = [estimator.port[tap] != 0 for tap in estimator.series if taps[tap].ports[1:]]
        errors = max((sum(wrong) + 1) / (len(wrong) + 1 / _TYPICAL_ERRORS), least_errors)
        return odds_of_record(errors)

    def is_placed(self, tap: int) -> bool:
        """Whether the voltages alone leave no doubt which meters the tap shares its phase with."""
        return against_rivals(self.scores.taps[tap], self.estimator.port[tap]).firm >= SURE

    def roll_priors(self) -> np.ndarray:
        """For each section and each of ROLLS, how much better the records behind it would then agree."""
        trunk, estimator, odds = self.trunk, self.estimator, self.record_odds(NAMING_ERRORS)
        priors = np.zeros((len(trunk.sections), len(ROLLS)))
        for index in estimator.series:
            tap = trunk.taps[index]
            if trunk.sections[tap.section].three_phase:
                now, weight = (
                    tap.ports[estimator.port[index]],
                    SURE * self.is_placed(index) if tap.is_reference else odds,
                )
                priors[tap.section] += [weight * (set(turned(now, roll)) == set(tap.ports[0])) for roll in ROLLS]
        for index in range(len(trunk.sections) - 1, 0, -1):
            section = trunk.sections[index]
            if section.turns[1:] and trunk.sections[section.parent].three_phase:
                now = section.turns[estimator.turn[index]]
                priors[index] = [odds * (turned(now, roll) == section.turns[0]) for roll in ROLLS]
            priors[section.parent] += priors[index]
        return priors - priors[:, :1]

    def _move(self, *, everything: bool) -> bool:
        """Neighbours that all move at once can trade places for ever, so after the first rounds only some do."""
        estimator, odds = self.estimator, self.record_odds()
        wanted = [
            (estimator.port, tap, *_best(scores, estimator.port[tap], odds)) for tap, scores in self.scores.taps.items()
        ]
        for section, scores in self.scores.laterals.items():
            best, gain = _best(scores, estimator.turn[section], odds)
            if best != estimator.turn[section]:  # The taps on it were scored as if it stayed.
                on_it = set(self._taps_behind(section))
                rivals = [move[3] for move in wanted if move[0] is estimator.port and move[1] in on_it]
                if gain + odds >= max(rivals, default=0):
                    wanted = [move for move in wanted if move[0] is not estimator.port or move[1] not in on_it]
                    wanted.append((estimator.turn, section, best, gain))
        wanted = sorted((move for move in wanted if move[0][move[1]] != move[2]), key=lambda move: -move[3])
        for rank, (choices, index, best, _) in enumerate(wanted):
            if everything or not rank or self._rng.integers(2):
                choices[index] = best
        return bool(wanted)

    def _roll(self) -> bool:
        """Meters that are all wrong in the same way bear each other out, so they are tried together."""
        priors = self.roll_priors()
        gains = [(priors[0, roll] + LIKELY * (priors[0, roll] > 0), 0, roll) for roll in range(len(ROLLS))]
        for section, scores in self.scores.rolls.items():
            roll = int((scores.sum(axis=1) + priors[section]).argmax())
            gains.append((weigh(scores[roll] - scores[0]).likely + priors[section, roll], section, roll))
        gain, section, roll = max(gains)
        if gain > LIKELY:
            self._turn_behind(section, ROLLS[roll])
        return bool(gain > LIKELY)

    def _turn_behind(self, first: int, roll: Turn) -> None:
        trunk, estimator, stack = self.trunk, self.estimator, [first]
        while stack:
            section = trunk.sections[index := stack.pop()]
            if not section.three_phase:
                if (turn := turned(section.turns[estimator.turn[index]], roll)) in section.turns:
                    estimator.turn[index] = section.turns.index(turn)
                continue
            stack += estimator.children[index]
            for tap in (tap for tap in estimator.taps_at[index] if tap in estimator.series):
                ports = [set(port) for port in trunk.taps[tap].ports]
                if (port := {roll[phase] for phase in ports[estimator.port[tap]]}) in ports:
                    estimator.port[tap] = ports.index(port)

    def _taps_behind(self, section: int) -> list[int]:
        sections = [section]
        for each in sections:
            sections += self.estimator.children[each]
        return [tap for each in sections for tap in self.estimator.taps_at[each]]


def _best(scores: np.ndarray, now: int, record_odds: float) -> tuple[int, float]:
    """The option to take, and its gain on the present one. The record stands unless the evidence outweighs it."""
    totals = scores.sum(axis=1)
    totals[0] += record_odds
    best = int(totals.argmax())
    if best and weigh(scores[best] - scores[0]).likely < record_odds:
        best = 0
    return best, float(totals[best] - totals[now])
