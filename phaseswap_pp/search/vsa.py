"""The vortex search of Doğan and Ölmez 2015: equations 18 to 23 of Cortés-Caicedo et al. 2021."""

import numpy as np

from phaseswap_pp.search.problem import Problem, Settings
from phaseswap_pp.search.space import Space


def vsa(problem: Problem, settings: Settings, rng: np.random.Generator) -> None:
    candidates, iterations = settings.population or 10, settings.iterations or 600
    space = Space(problem, rng)

    centre, centre_cost = space.centre, np.inf
    for iteration in range(iterations):
        best, radius = centre, space.radius(iteration / iterations)  # Equation 23.
        for rows in problem.blocks(candidates):
            positions, costs = space.priced(space.around(centre, radius, len(rows)))  # Equations 18 and 21.
            if costs.min() < centre_cost:
                best, centre_cost = positions[costs.argmin()], costs.min()
        centre = best
        problem.progress((iteration + 1) / iterations)
