"""The improved crow search: Algorithm 2 of Cortés-Caicedo et al. 2021."""

import numpy as np

from phaseswap_pp.search.problem import Problem, Settings
from phaseswap_pp.search.space import Space


def icsa(problem: Problem, settings: Settings, rng: np.random.Generator) -> None:
    crows, iterations = settings.population or 10, settings.iterations or 600
    awareness = 0.5 if settings.awareness is None else settings.awareness
    neighbours = settings.neighbours or max(1, round(0.3 * crows))  # Remark 6.
    space = Space(problem, rng)

    positions, costs = space.scattered(crows)
    positions = positions.round()  # The paper's positions are whole codes.
    memory, memory_costs = positions.copy(), costs.copy()
    for iteration in range(iterations):
        centre = positions[costs.argmin()].copy()  # Section 3.2.3: the best of the present flock.
        # Equation 19 calls the radius a variance. A point with fewer codes has its share of it.
        spread = np.sqrt(space.radius(iteration / iterations) * problem.counts / problem.counts.max())
        evades = rng.random(crows) < awareness
        # A crow that follows tries one candidate, and one that evades several. They are numbered through the flock.
        tries = np.cumsum(np.where(evades, neighbours, 1))
        costs = np.full(crows, np.inf)
        for rows in problem.blocks(tries[-1]):
            crow = np.searchsorted(tries, rows, side="right")
            flight = space.flown(positions[crow], memory, settings.flight_length)  # Equation 15.
            vortex = space.around(centre, spread, len(crow))  # Equation 18.
            tried, tried_costs = space.priced(np.where(evades[crow, None], vortex, flight))  # Equation 21, Algorithm 1.

            np.minimum.at(costs, crow, tried_costs)  # A crow that evades takes the best of its own candidates.
            taken = tried_costs == costs[crow]
            positions[crow[taken]] = tried[taken].round()

        better = costs < memory_costs  # Equation 17.
        memory[better], memory_costs[better] = positions[better], costs[better]
        problem.progress((iteration + 1) / iterations)
