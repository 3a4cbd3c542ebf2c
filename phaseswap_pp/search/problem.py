"""What a method searches, and what it has found so far."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from phaseswap_pp.search.table import Table

Record = Callable[[np.ndarray, np.ndarray], None]
BROKEN = 101.0  # A candidate outside the limits costs at least this: more than any within them.
_KEPT = 24
_BLOCK = 2**18  # Options drawn at once: some milliseconds and megabytes.


class OutOfTimeError(Exception):
    """Ends a search. What it has found stays in the Problem."""


class PhaseRolls(Protocol):
    """Changes to many points at once that leave the cost much as it was."""

    def whole(self, choice: np.ndarray) -> np.ndarray: ...

    def parts(self, choices: np.ndarray, rng: np.random.Generator) -> np.ndarray: ...


class Objective(Protocol):
    """A candidate is a row of option numbers, one for each swap point; option 0 leaves the point as it is."""

    counts: np.ndarray
    work: int  # Roughly the multiplications that one candidate takes.
    batch: int  # As many candidates as take a moment.

    def costs(self, choices: np.ndarray) -> np.ndarray:
        """Any candidate within the limits costs less than any outside; one with no solution costs infinity."""

    def table(self, choice: np.ndarray, rng: np.random.Generator, record: Record, most: int, *, exact: bool) -> Table:
        """A quadratic model around `choice`, of `most` options or fewer. What it prices goes to `record`."""

    @property
    def rolls(self) -> PhaseRolls: ...


@dataclass(frozen=True)
class Settings:
    """None takes the method's own default, which for the paper's methods is that of its Table 2."""

    population: int | None = None
    iterations: int | None = None
    flight_length: float | None = None
    awareness: float | None = None
    neighbours: int | None = None
    threads: int = 1


class Problem:
    def __init__(
        self,
        objective: Objective,
        max_moves: int | None = None,
        known: Sequence[np.ndarray] = (),
        deadline: float | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        self.objective, self.counts = objective, objective.counts
        self.size = len(self.counts)
        self.max_moves = self.size if max_moves is None else min(max_moves, self.size)
        self.evaluations = 0
        self.leaders: list[tuple[float, np.ndarray]] = []  # The best distinct candidates, best first.
        self.history: list[tuple[int, np.ndarray]] = []
        self._costs: dict[int, float] = {}
        self._salt = np.random.default_rng(0).integers(-(2**63), 2**63, self.size)
        self._deadline: float | None = None
        self.progress = progress or (lambda share: None)
        self.price(np.array([np.zeros(self.size), *known]))
        self._deadline = deadline

    @property
    def best(self) -> np.ndarray:
        return self.leaders[0][1]

    @property
    def best_cost(self) -> float:
        return self.leaders[0][0]

    def price(self, choices: np.ndarray) -> np.ndarray:
        """Exact costs. No candidate is solved twice."""
        choices = np.ascontiguousarray(choices, dtype=np.int8)
        keys = self._keys(choices)
        new = list({key: row for row, key in enumerate(keys) if key not in self._costs}.values())
        for start in range(0, len(new), self.objective.batch):
            batch = choices[new[start : start + self.objective.batch]]
            self.record(batch, self.objective.costs(batch))
        self._check_clock()
        return np.array([self._costs[key] for key in keys])

    def blocks(self, candidates: int, most: int = _BLOCK) -> Iterator[np.ndarray]:
        """The numbers of so many candidates, a few at a time, so that no population outruns the clock or the memory."""
        step = max(1, min(most, _BLOCK // self.size))
        return (np.arange(start, min(start + step, candidates)) for start in range(0, candidates, step))

    def cost_of(self, choice: np.ndarray) -> float:
        """Of a candidate that has been priced."""
        return self._costs[self._keys(choice[None])[0]]

    def record(self, choices: np.ndarray, costs: np.ndarray) -> None:
        self._costs.update(zip(self._keys(choices), costs.tolist(), strict=True))
        self.rank(choices, costs)

    def rank(self, choices: np.ndarray, costs: np.ndarray) -> None:
        """Count the candidates, and keep those that lead."""
        self.evaluations += len(choices)
        bar = self.leaders[-1][0] if len(self.leaders) == _KEPT else np.inf
        if len(rows := np.flatnonzero(costs < bar)):
            rows = rows[np.count_nonzero(choices[rows], axis=1) <= self.max_moves]
            rows = rows[np.argsort(costs[rows], kind="stable")[:_KEPT]]
            entries = [(float(costs[row]), choices[row].copy()) for row in rows] + self.leaders
            distinct = {choice.tobytes(): (cost, choice) for cost, choice in entries}
            self.leaders = sorted(distinct.values(), key=lambda entry: entry[0])[:_KEPT]
            if not self.history or self.history[-1][1] is not self.best:
                self.history.append((self.evaluations, self.best))
        self._check_clock()

    def within_budget(self, choices: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Undo moves at random until the budget holds, sparing the best candidate's more often."""
        if self.max_moves == self.size:
            return choices
        priority = (choices != 0) * (1 + rng.random(choices.shape) + 0.7 * (choices == self.best))
        dropped = np.argpartition(-priority, self.max_moves, axis=1)[:, self.max_moves :]
        kept = choices.copy()
        np.put_along_axis(kept, dropped, 0, axis=1)
        return kept

    def _keys(self, choices: np.ndarray) -> list[int]:
        """64-bit hashes, which keep the memory of a long search on a large feeder small."""
        return (choices @ self._salt).tolist()

    def _check_clock(self) -> None:
        if self._deadline is not None and time.time() > self._deadline:
            raise OutOfTimeError


def single_moves(choice: np.ndarray, points: np.ndarray, options: np.ndarray) -> np.ndarray:
    """A copy of `choice` for each of `points`, with that point set to its entry of `options`."""
    choices = np.tile(choice, (len(points), 1))
    choices[np.arange(len(points)), points] = options
    return choices


def flat_options(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every option of every point in turn, as the point and the option's number."""
    points = np.repeat(np.arange(len(counts)), counts)
    return points, np.arange(len(points)) - (np.cumsum(counts) - counts)[points]
