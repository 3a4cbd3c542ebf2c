"""The vortex search of Doğan and Ölmez 2015: equations 18 to 23 of Cortés-Caicedo et al. 2021."""

import numpy as np

from phaseswap_pp.search.problem import Problem, Settings
from phaseswap_pp.search.space import Space


def vsa(problem: Problem, settings: Settings, rng: np.random.Generator) -> None:
    candidates, iterations = settings.population or 10, settings.iterations or 600
    space = Space(problem, rng)

    centre, centre_cost = space.centre, np.inf
    for iteration, radius in enumerate(space.radii(iterations)):  # Equation 23.
        positions, costs = space.priced(space.around(centre, radius, candidates))  # Equations 18 and 21.
        if costs.min() < centre_cost:
            centre, centre_cost = positions[costs.argmin()], costs.min()
        problem.progress((iteration + 1) / iterations)
