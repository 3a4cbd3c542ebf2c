"""The steady-state genetic algorithm of Chu and Beasley 1997."""

import numpy as np

from phaseswap_pp.search.problem import Problem, Settings


def cbga(problem: Problem, settings: Settings, rng: np.random.Generator) -> None:
    members, iterations = settings.population or 10, settings.iterations or 600
    population, costs = np.empty((members, problem.size), dtype=np.int8), np.empty(members)
    for rows in problem.blocks(members):
        drawn = rng.integers(problem.counts, size=(len(rows), problem.size), dtype=np.int8)
        population[rows] = problem.within_budget(drawn, rng)
        costs[rows] = problem.price(population[rows])
    for iteration in range(iterations):
        parents = population[rng.choice(members, size=2, replace=False)]

        cut = rng.integers(1, max(problem.size, 2))
        children = np.hstack([parents[:, :cut], parents[::-1, cut:]])
        mutated = rng.integers(problem.size, size=2)
        children[[0, 1], mutated] = rng.integers(problem.counts[mutated])
        children = problem.within_budget(children, rng)

        child_costs = problem.price(children)
        child, worst = child_costs.argmin(), costs.argmax()
        if child_costs[child] < costs[worst] and not (population == children[child]).all(axis=1).any():
            population[worst], costs[worst] = children[child], child_costs[child]
        problem.progress((iteration + 1) / iterations)
