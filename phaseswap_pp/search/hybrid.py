"""A flock with local refinement: each crow anneals its cache on a quadratic model, and the exact cost accepts."""

import numpy as np

from phaseswap_pp.search.annealing import Effort, anneal
from phaseswap_pp.search.exhaustive import count_candidates, exhaustive
from phaseswap_pp.search.problem import BROKEN, Problem, Settings, flat_options, single_moves
from phaseswap_pp.search.space import Space
from phaseswap_pp.search.table import Table

# Effort is counted in multiplications and solves, never on the clock, so that a seed gives one plan anywhere.
_WORK_TO_ENUMERATE = 6 * 10**8
_WORK = 2 * 10**9
_LEAST_SOLVES, _AMPLE_SOLVES = 1200, 50_000
_FEW_MOVES = 10
_FOR_MANY_MOVES, _WHEN_MISLED = 8, 3  # Times the solves.
_TABLES, _FEWEST_OPTIONS = 8, 120  # A table takes a solve for each option, and the solves must pay for so many tables.
_CROWS, _ITERATIONS = 24, 60
_STALLED = 2  # Iterations without a gain.
_LONG_RUN, _SHORT_RUN = 80, 40  # Proposals for each option.
_MANY_POINTS = 40  # With more, a short run after a roll leaves a plan of many moves unsettled.
_PAIRS = 128


def hybrid(problem: Problem, settings: Settings, rng: np.random.Generator) -> None:
    if count_candidates(problem) * (problem.objective.work + 3000) <= _WORK_TO_ENUMERATE:
        exhaustive(problem, settings, rng)
    else:
        _greedy(problem)
        _Flock(problem, settings, rng).search()


def _greedy(problem: Problem) -> None:
    """The best move, then the best after that, and so on: a floor under what the crows find."""
    points, options = flat_options(problem.counts)
    if problem.max_moves > _FEW_MOVES or problem.max_moves * len(points) * problem.objective.work > _WORK // 2:
        return
    choice = np.zeros(problem.size, dtype=np.int8)
    for _ in range(problem.max_moves):
        choices = single_moves(choice, points, options)
        choice = choices[problem.price(choices).argmin()]


class _Flock:
    def __init__(self, problem: Problem, settings: Settings, rng: np.random.Generator) -> None:
        self.problem, self.settings, self.rng = problem, settings, rng
        self.space = Space(problem, rng)
        self.crows, self.iterations = settings.population or _CROWS, settings.iterations or _ITERATIONS
        solves = max(_LEAST_SOLVES, _WORK // problem.objective.work)
        solves *= _FOR_MANY_MOVES if problem.max_moves > _FEW_MOVES else 1
        self.solves, self.most_solves = (problem.evaluations + each for each in (solves, _WHEN_MISLED * solves))
        self.options, self.is_cheap = max(_FEWEST_OPTIONS, solves // _TABLES), solves > _AMPLE_SOLVES
        self.has_few_moves = problem.max_moves <= problem.size // 4
        # Iterations without a gain, after which to stop. A small table makes them quick, so it gets more.
        self.patience = settings.iterations or int(np.clip(1800 / problem.counts.sum(), 8, 24))
        self.always_flies = settings.flight_length is not None or settings.awareness is not None
        self.descended: set[bytes] = set()
        self.dearest_move = 0.0

    def search(self) -> None:
        problem = self.problem
        positions, memory = np.tile(problem.best, (2, self.crows, 1))
        costs, memory_costs = np.full((2, self.crows), np.inf)
        improved = 0
        for iteration in range(self.iterations):
            before = problem.best_cost
            table = problem.objective.table(problem.best, self.rng, problem.record, self.options, exact=False)
            # Flights cost solves, and help only where limits part good plans from each other (benchmarks/flights.py).
            is_stuck = len(table.phasor) and self.is_cheap and iteration - improved > _STALLED
            flies = self.always_flies or is_stuck
            for rows in problem.blocks(self.crows, _CROWS):
                starts = self._flights(positions[rows], memory, iteration) if flies else memory[rows]
                heat = self._heat(table, len(rows))
                positions[rows], costs[rows] = self._refined(table, starts, heat, _LONG_RUN, blur=self.has_few_moves)
            better = costs < memory_costs  # Equation 17.
            memory, memory_costs = np.where(better[:, None], positions, memory), np.minimum(costs, memory_costs)

            if np.median(costs) >= BROKEN:  # The table misleads about the limits.
                if iteration == 0 < self.iterations - 1 and not len(table.phasor):  # The next will know of them.
                    continue
                self.solves = self.most_solves
            self._roll(table)
            self._descend(problem.best)
            if self._can_afford(0.3) and (self.has_few_moves or len(table.phasor)):
                self._descend(positions[costs.argmin()])
            # Limited quantities do not add up as losses do, so the table misleads more.
            if len(table.phasor) and self.is_cheap:
                for start in positions[self.rng.choice(self.crows, 4)]:
                    self._descend(start)

            improved = iteration if problem.best_cost < before else improved
            problem.progress(max((iteration + 1) / self.iterations, problem.evaluations / self.solves))
            if not self._can_afford(1) or iteration - improved >= self.patience:
                return

    def _can_afford(self, share: float) -> bool:
        return bool(self.settings.iterations) or self.problem.evaluations < share * self.solves

    def _flights(self, choices: np.ndarray, memory: np.ndarray, iteration: int) -> np.ndarray:
        settings, space = self.settings, self.space
        flown = space.flown(choices, memory, settings.flight_length) + 1  # Equation 15.
        radius = space.radius(iteration / self.iterations)
        vortex = space.around(self.problem.best + 1.0, radius, len(choices))  # Equation 18.
        evades = self.rng.random((len(choices), 1)) < (0.5 if settings.awareness is None else settings.awareness)
        positions = space.bounded(np.where(evades, vortex, flown))  # Equation 21.
        return self.problem.within_budget(space.choices(positions), self.rng)

    def _heat(self, table: Table, crows: int) -> np.ndarray:
        """From what barely stirs a typical move, to what undoes the most valuable one."""
        self.dearest_move = max(self.dearest_move, table.dearest_move())
        hottest = max(table.scale, 0.3 * self.dearest_move)
        coolest = (hottest if self.has_few_moves else table.scale) / 30
        return np.exp(self.rng.uniform(np.log(coolest), np.log(hottest), crows))

    def _roll(self, table: Table) -> None:
        """Roll the phases of parts of the leading candidates, and let each settle again."""
        problem, rolls, rng = self.problem, self.problem.objective.rolls, self.rng
        leaders = np.array([choice for _, choice in problem.leaders])
        is_thorough = self.is_cheap and not self.has_few_moves
        picked = leaders[rng.integers(len(leaders), size=120 if is_thorough else 12)]
        whole = problem.within_budget(rolls.whole(problem.best), rng)
        problem.price(whole)  # On a symmetric network one of these may be as good, in fewer moves.
        starts = np.concatenate([whole, problem.within_budget(rolls.parts(picked, rng), rng)])
        length = 2 * _LONG_RUN if is_thorough and problem.size > _MANY_POINTS else _SHORT_RUN
        self._refined(table, starts, table.scale * 10 ** rng.uniform(-1.3, 0, len(starts)), length)

    def _refined(
        self, table: Table, starts: np.ndarray, heat: np.ndarray, length: int, *, blur: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where annealing takes each start, and the exact cost there."""
        problem = self.problem
        effort = Effort(length * len(table.single), 12 if self.is_cheap else 4, self.settings.threads, blur)
        found = anneal(table, starts, problem.max_moves, heat, effort, self.rng)
        costs = problem.price(found.reshape(-1, problem.size)).reshape(len(starts), -1)
        return found[np.arange(len(starts)), costs.argmin(axis=1)], costs.min(axis=1)

    def _descend(self, choice: np.ndarray) -> None:
        """Price every single move exactly, then the pairs and short runs that those prices favour."""
        problem = self.problem
        cost = problem.price(choice[None])[0]
        while np.isfinite(cost) and choice.tobytes() not in self.descended and self._can_afford(1):
            self.descended.add(choice.tobytes())
            table = problem.objective.table(choice, self.rng, problem.record, self.options, exact=True)
            points, options = flat_options(problem.counts[table.points])
            singles = single_moves(choice, table.points[points], options)
            singles = singles[np.count_nonzero(singles, axis=1) <= problem.max_moves]
            heat = table.scale * np.array([0.003, 0.01, 0.03, 0.1])
            runs, _ = self._refined(table, np.tile(choice, (len(heat), 1)), heat, _LONG_RUN)
            tried = np.concatenate([singles, table.best_pairs(problem.max_moves, _PAIRS), runs])
            costs = problem.price(tried)
            if costs.min() < cost:
                choice, cost = tried[costs.argmin()], costs.min()
