"""The classical crow search: section 3.2.1 of Cortés-Caicedo et al. 2021, after Askarzadeh 2016."""

import numpy as np

from phaseswap_pp.search.problem import Problem, Settings
from phaseswap_pp.search.space import Space


def csa(problem: Problem, settings: Settings, rng: np.random.Generator) -> None:
    crows, iterations = settings.population or 10, settings.iterations or 600
    awareness = 0.1 if settings.awareness is None else settings.awareness
    space = Space(problem, rng)

    positions, costs = space.scattered(crows)
    memory, memory_costs = positions.copy(), costs.copy()
    for iteration in range(iterations):
        for rows in problem.blocks(crows):
            evades, anywhere = rng.random((len(rows), 1)) < awareness, space.uniform(len(rows))
            flight = space.flown(positions[rows], memory, settings.flight_length)
            positions[rows], costs[rows] = space.priced(np.where(evades, anywhere, flight))  # Equation 16.
        better = costs < memory_costs  # Equation 17.
        memory[better], memory_costs[better] = positions[better], costs[better]
        problem.progress((iteration + 1) / iterations)
