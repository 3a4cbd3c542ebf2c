"""Prices every candidate within the budget of moves."""

import math
from collections.abc import Iterator

import numpy as np

from phaseswap_pp.errors import InputError
from phaseswap_pp.search.problem import Problem, Settings

MAX_CANDIDATES = 20_000_000
MAX_WORK = 2 * 10**12  # Some minutes.
_EXACT = 2**53  # A float counts exactly up to here.


def exhaustive(problem: Problem, settings: Settings, rng: np.random.Generator) -> None:
    total, most = count_candidates(problem), min(MAX_CANDIDATES, MAX_WORK // problem.objective.work)
    if total > most:
        size = f"{total:,.0f}" if total < _EXACT else f"about {total:.0e}" if math.isfinite(total) else "over 1e+300"
        raise InputError(
            f"An exhaustive search would solve {size} candidates; the limit for this model is {most:,}. "
            "Use --method hybrid, or narrow the search with --max-moves or --lock."
        )
    done = 0
    for choices in _batches(problem, int(total)):
        problem.rank(choices, problem.objective.costs(choices))
        done += len(choices)
        problem.progress(done / total)


def count_candidates(problem: Problem) -> float:
    ways = np.ones(problem.max_moves + 1)
    with np.errstate(over="ignore"):
        for count in problem.counts:
            ways[1:] += (count - 1) * ways[:-1]
    return float(ways[-1])


def _batches(problem: Problem, total: int) -> Iterator[np.ndarray]:
    """Decodes each rank into its candidate; ways[p, m] counts the candidates of points p onwards with m moves left."""
    ways = np.ones((problem.size + 1, problem.max_moves + 1), dtype=np.int64)
    for point in reversed(range(problem.size)):
        ways[point, 1:] = ways[point + 1, 1:] + (problem.counts[point] - 1) * ways[point + 1, :-1]
    for start in range(0, total, problem.objective.batch):
        rank = np.arange(start, min(total, start + problem.objective.batch))
        left = np.full(len(rank), problem.max_moves)
        choices = np.zeros((len(rank), problem.size), dtype=np.int8)
        for point in range(problem.size):
            moves = rank >= ways[point + 1, left]
            beyond = rank[moves] - ways[point + 1, left[moves]]
            left -= moves
            option, rank[moves] = np.divmod(beyond, ways[point + 1, left[moves]])
            choices[moves, point] = option + 1
        yield choices
