"""The improved crow search: Algorithm 2 of Cortés-Caicedo et al. 2021."""

import numpy as np

from phaseswap_pp.search.problem import Problem, Settings
from phaseswap_pp.search.space import Space


def icsa(problem: Problem, settings: Settings, rng: np.random.Generator) -> None:
    crows, iterations = settings.population or 10, settings.iterations or 600
    awareness = 0.5 if settings.awareness is None else settings.awareness
    neighbours = settings.neighbours or max(1, round(0.3 * crows))  # Remark 6.
    space = Space(problem, rng)

    positions, costs = space.priced(space.uniform(crows))
    memory, memory_costs = positions.copy(), costs.copy()
    for iteration, radius in enumerate(space.radii(iterations)):
        evades = rng.random(crows) < awareness
        flights = space.flown(positions[~evades], memory, settings.flight_length)  # Equation 15.
        vortex = space.around(memory[memory_costs.argmin()], radius, evades.sum() * neighbours)  # Equation 18.
        tried, tried_costs = space.priced(np.concatenate([flights, vortex]))  # Equation 21, and Algorithm 1.

        # A crow that evades takes the best of its own candidates.
        best_of_each = tried_costs[len(flights) :].reshape(-1, neighbours).argmin(axis=1)
        taken = np.empty(crows, dtype=int)
        taken[~evades] = np.arange(len(flights))
        taken[evades] = len(flights) + neighbours * np.arange(len(best_of_each)) + best_of_each
        positions, costs = tried[taken], tried_costs[taken]

        better = costs < memory_costs  # Equation 17.
        memory[better], memory_costs[better] = positions[better], costs[better]
        problem.progress((iteration + 1) / iterations)
