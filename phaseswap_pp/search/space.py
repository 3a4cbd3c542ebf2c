"""The paper's continuous encoding: a position rounds to a code from 1 to the point's number of options."""

import numpy as np

from phaseswap_pp.search.problem import Problem

_LOW = 0.5  # Remark 5: the bounds lie half a code beyond the first and the last.
_Y = 0.1


class Space:
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng = problem, rng
        self.high = problem.counts + _LOW
        self.centre = (_LOW + self.high) / 2

    def uniform(self, number: int) -> np.ndarray:
        return _LOW + self.problem.counts * self.rng.random((number, self.problem.size))

    def scattered(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        """A first population, and its costs."""
        positions, costs = zip(
            *(self.priced(self.uniform(len(rows))) for rows in self.problem.blocks(number)), strict=True
        )
        return np.concatenate(positions), np.concatenate(costs)

    def bounded(self, positions: np.ndarray) -> np.ndarray:
        """Equation 21: entries out of range are drawn again."""
        return np.where((positions > _LOW) & (positions < self.high), positions, self.uniform(len(positions)))

    def radius(self, done: float) -> float:
        """Equations 20 and 23, once that share of the iterations is done."""
        from scipy.special import gammaincinv  # Slow to import, and the default search does without it.

        return (self.high.max() - _LOW) / 2 / _Y * gammaincinv(1 - done, _Y)

    def around(self, centre: np.ndarray, radius: float | np.ndarray, number: int) -> np.ndarray:
        """Equations 18 and 19."""
        return centre + radius * self.rng.standard_normal((number, self.problem.size))

    def flown(self, positions: np.ndarray, memory: np.ndarray, flight_length: float | None) -> np.ndarray:
        """Equation 15: each crow flies towards the cache of one that it picks at random."""
        length = 2.0 if flight_length is None else flight_length
        followed = memory[self.rng.integers(len(memory), size=len(positions))]
        return positions + self.rng.random((len(positions), 1)) * length * (followed - positions)

    def choices(self, positions: np.ndarray) -> np.ndarray:
        return np.minimum(positions - _LOW, self.problem.counts - 1).astype(np.int8)

    def priced(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions, brought within the bounds and the budget of moves, and their costs."""
        positions = self.bounded(positions)
        wanted = self.choices(positions)
        allowed = self.problem.within_budget(wanted, self.rng)
        return positions + (allowed - wanted), self.problem.price(allowed)
