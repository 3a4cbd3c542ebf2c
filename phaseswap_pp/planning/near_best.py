"""The candidates that came near a search's best, and are simpler or gentler than it."""

from typing import NamedTuple

import numpy as np

from phaseswap_pp.search.problem import BROKEN

_NEAR = 0.05  # Of the best gain.
_PRUNE_AT = 512


class Rival(NamedTuple):
    moves: int
    shortfall: float  # The share of the best gain that it gives up.
    side_effect: float  # See `Goal.side_effect`.
    choice: np.ndarray


class NearBest:
    """Keeps those within the limits that no other of as many moves beats both on cost and on its side effect."""

    def __init__(self, unmoved: float, max_moves: int | None) -> None:
        """`unmoved` is the base case's score."""
        self._max_moves = np.inf if max_moves is None else max_moves
        self._unmoved, self._best = unmoved, np.inf
        self._noted: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._count = 0

    def note(self, choices: np.ndarray, costs: np.ndarray, side_effects: np.ndarray) -> None:
        rows = np.flatnonzero(costs < min(self._bar(), BROKEN))
        rows = rows[np.count_nonzero(choices[rows], axis=1) <= self._max_moves]
        if len(rows):
            self._best, self._count = min(self._best, costs[rows].min()), self._count + len(rows)
            self._noted.append((choices[rows], costs[rows], side_effects[rows]))
        if self._count > _PRUNE_AT:
            self._prune()

    def rivals(self) -> list[Rival]:
        gain = abs(self._unmoved - self._best)
        if not self._noted or not gain > 0:
            return []
        return [
            Rival(int(np.count_nonzero(choice)), (cost - self._best) / gain, side_effect, choice)
            for choice, cost, side_effect in zip(*self._prune(), strict=True)
        ]

    def _bar(self) -> float:
        return self._best + _NEAR * abs(self._unmoved - self._best) if self._noted else np.inf

    def _prune(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        choices, costs, side_effects = map(np.concatenate, zip(*self._noted, strict=True))
        moves = np.count_nonzero(choices, axis=1)
        order = np.lexsort((side_effects, costs, moves))
        order = order[costs[order] <= self._bar()]
        # Each number of moves gets a range of its own, so that one running minimum serves all.
        ranks = np.argsort(np.argsort(side_effects[order], kind="stable")) - moves[order] * len(order)
        kept = order[ranks == np.minimum.accumulate(ranks)]
        self._noted, self._count = [(choices[kept], costs[kept], side_effects[kept])], 0
        return self._noted[0]
