"""ICSA with local refinement: crows explore, annealing on a quadratic model refines, the exact cost accepts."""

import numpy as np

from phaseswap_pp.search.annealing import Effort, anneal
from phaseswap_pp.search.exhaustive import count_candidates, exhaustive
from phaseswap_pp.search.problem import Problem, Settings, flat_options, single_moves
from phaseswap_pp.search.space import Space
from phaseswap_pp.search.table import Table

# Effort is counted in multiplications and solves, never on the clock, so that a seed gives one plan anywhere.
_WORK_TO_ENUMERATE = 6 * 10**8
_WORK = 6 * 10**9
_LEAST_SOLVES = 4000
_GREEDY_MOVES, _GREEDY_OPTIONS = 10, 1500
_PATIENCE = 8
_DESCENTS = 1
_SWEEPS = 200
_SHORT = 20
_TURNS = 200
_KEPT = 8
_BLUR = 1.0
_TH = (-1.5, -0.3)


def hybrid(problem: Problem, settings: Settings, rng: np.random.Generator) -> None:
    if count_candidates(problem) * (problem.objective.work + 3000) <= _WORK_TO_ENUMERATE:
        exhaustive(problem, settings, rng)
        return
    _greedy(problem)
    _Flock(problem, settings, rng).search()


def _greedy(problem: Problem) -> None:
    """The best move, then the best after that, and so on: a floor under what the crows find."""
    points, options = flat_options(problem.counts)
    if problem.max_moves > _GREEDY_MOVES or len(points) > _GREEDY_OPTIONS:
        return
    choice = np.zeros(problem.size, dtype=np.int8)
    for _ in range(problem.max_moves):
        choices = single_moves(choice, points, options)
        choice = choices[problem.price(choices).argmin()]


class _Flock:
    def __init__(self, problem: Problem, settings: Settings, rng: np.random.Generator) -> None:
        self.problem, self.settings, self.rng = problem, settings, rng
        self.space = Space(problem, rng)
        self.crows, self.iterations = settings.population or 24, settings.iterations or 40
        many_moves = problem.max_moves > _GREEDY_MOVES
        self.solves = problem.evaluations + (1 + 2 * many_moves) * max(_LEAST_SOLVES, _WORK // problem.objective.work)
        self.descended: set[bytes] = set()
        self.largest_gain = 0.0
        self.is_sparse = problem.max_moves <= problem.size // 4
        self.is_cheap = self.solves > 50_000

    def search(self) -> None:
        problem, rng = self.problem, self.rng
        positions = memory = np.tile(problem.best, (self.crows, 1))
        memory_costs, improved = np.full(self.crows, np.inf), 0
        for iteration, radius in enumerate(self.space.radii(self.iterations)):
            before = problem.best_cost
            table = problem.objective.table(problem.best, rng, problem.record, exact=False)
            starts = self._flights(positions, memory, radius) if self.settings.flights else memory
            positions, costs = self._refined(table, starts, self._heat(table), blur=_BLUR * self.is_sparse)
            better = costs < memory_costs  # Equation 17.
            memory, memory_costs = np.where(better[:, None], positions, memory), np.minimum(costs, memory_costs)

            self._turn(table)
            self._descend(problem.best)
            for crow in np.argsort(costs, kind="stable")[:_DESCENTS]:
                if self._can_afford(0.3):
                    self._descend(positions[crow])

            improved = iteration if problem.best_cost < before else improved
            problem.progress(max((iteration + 1) / self.iterations, problem.evaluations / self.solves))
            if not self._can_afford(1) or (not self.settings.iterations and iteration - improved >= _PATIENCE):
                return

    def _can_afford(self, share: float) -> bool:
        return bool(self.settings.iterations) or self.problem.evaluations < share * self.solves

    def _heat(self, table: Table) -> np.ndarray:
        """From what barely stirs a typical move, to what undoes the most valuable one."""
        self.largest_gain = max(self.largest_gain, table.dearest_move())
        coolest, hottest = 0.03 * table.scale, max(table.scale, 0.3 * self.largest_gain)
        if self.is_sparse:
            coolest = hottest / 30
        return np.exp(self.rng.uniform(np.log(coolest), np.log(hottest), self.crows))

    def _flights(self, choices: np.ndarray, memory: np.ndarray, radius: float) -> np.ndarray:
        settings, space = self.settings, self.space
        flight_length = 2.0 if settings.flight_length is None else settings.flight_length
        flown = space.flown(choices + 1.0, memory + 1.0, flight_length)  # Equation 15.
        vortex = space.around(self.problem.best + 1.0, radius, self.crows)  # Equation 18.
        evades = self.rng.random((self.crows, 1)) < (0.5 if settings.awareness is None else settings.awareness)
        positions = space.bounded(np.where(evades, vortex, flown))  # Equation 21.
        return self.problem.within_budget(space.choices(positions), self.rng)

    def _turn(self, table: Table) -> None:
        """Turn parts of the leading candidates, and let each settle again."""
        problem, rng = self.problem, self.rng
        leaders = np.array([choice for _, choice in problem.leaders])
        picked = leaders[rng.integers(len(leaders), size=_TURNS if self.is_cheap else 12)]
        turned = [problem.objective.turns.whole(problem.best), problem.objective.turns.parts(picked, rng)]
        starts = problem.within_budget(np.concatenate(turned), rng)
        problem.price(starts[: len(turned[0])])
        self._refined(table, starts, table.scale * 10 ** rng.uniform(*_TH, len(starts)), sweeps=_SHORT)

    def _refined(
        self, table: Table, starts: np.ndarray, heat: np.ndarray, *, sweeps: int = _SWEEPS, blur: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where annealing takes each start, and the exact cost there."""
        problem = self.problem
        effort = Effort(
            sweeps * min(len(table.single), 500), _KEPT if self.is_cheap else 4, self.settings.threads, blur
        )
        found = anneal(table, starts, problem.max_moves, heat, effort, self.rng)
        costs = problem.price(found.reshape(-1, problem.size)).reshape(len(starts), -1)
        return found[np.arange(len(starts)), costs.argmin(axis=1)], costs.min(axis=1)

    def _descend(self, choice: np.ndarray) -> None:
        """Price every single move exactly, then the pairs and short runs that those prices favour."""
        problem = self.problem
        cost = problem.price(choice[None])[0]
        while np.isfinite(cost) and choice.tobytes() not in self.descended and self._can_afford(1):
            self.descended.add(choice.tobytes())
            table = problem.objective.table(choice, self.rng, problem.record, exact=True)
            points, options = flat_options(problem.counts[table.points])
            singles = single_moves(choice, table.points[points], options)
            runs, _ = self._refined(table, np.tile(choice, (4, 1)), table.scale * np.array([0.003, 0.01, 0.03, 0.1]))
            within = singles[np.count_nonzero(singles, axis=1) <= problem.max_moves]
            tried = np.concatenate([within, table.best_pairs(problem.max_moves, 128), runs])
            costs = problem.price(tried)
            if costs.min() < cost:
                choice, cost = tried[costs.argmin()], costs.min()
