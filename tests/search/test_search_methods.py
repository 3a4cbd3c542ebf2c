"""The methods on a cost that is no feeder, where brute force written here knows the answer."""

import itertools
import time
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phaseswap_pp.search.annealing import Effort, anneal
from phaseswap_pp.search.cbga import cbga
from phaseswap_pp.search.csa import csa
from phaseswap_pp.search.exhaustive import count_candidates, exhaustive
from phaseswap_pp.search.icsa import icsa
from phaseswap_pp.search.problem import OutOfTimeError, Problem, Settings, flat_options
from phaseswap_pp.search.space import Space
from phaseswap_pp.search.table import Table
from phaseswap_pp.search.vsa import vsa

PAPER_METHODS = [icsa, csa, vsa, cbga]


class Arrows:
    """Each option is an arrow in the plane, and the cost is the squared length of their sum."""

    work, batch = 1, 50

    def __init__(self, counts, seed=0):
        self.counts = np.array(counts)
        self.first = np.append(0, np.cumsum(counts))
        self.arrows = np.random.default_rng(seed).standard_normal((self.first[-1], 2)) @ [1, 1j]
        self.priced = []

    def costs(self, choices):
        self.priced += map(tuple, choices.tolist())
        return abs(self.arrows[self.first[:-1] + choices].sum(axis=1)) ** 2

    def every(self, max_moves):
        choices = np.array(list(itertools.product(*map(range, self.counts))))
        return choices[np.count_nonzero(choices, axis=1) <= max_moves]

    def exact_table(self):
        point, _ = flat_options(self.counts)
        total, change = self.arrows[self.first[:-1]].sum(), self.arrows - self.arrows[self.first[point]]
        pair = 2 * (change.conj()[:, None] * change).real * (point[:, None] != point)
        single, size = abs(total + change) ** 2 - abs(total) ** 2, len(self.counts)
        no_limits = (np.zeros(0, complex), np.zeros((len(point), 0), complex), np.zeros(0), np.zeros(0), 0)
        partners = np.tile(np.arange(size), (size, 1))
        return Table(np.zeros(size, np.int8), np.arange(size), self.first, single, pair, partners, 1.0, *no_limits)


@settings(max_examples=40)
@given(st.lists(st.integers(2, 6), min_size=1, max_size=5), st.integers(0, 5))
def test_exhaustive_prices_just_the_candidates_within_the_budget(counts, max_moves):
    arrows = Arrows(counts)
    problem, every = Problem(arrows, max_moves), arrows.every(max_moves)
    arrows.priced.clear()
    exhaustive(problem, Settings(), None)
    assert sorted(arrows.priced) == sorted(map(tuple, every.tolist()))
    assert count_candidates(problem) == len(every)
    assert problem.best_cost == arrows.costs(every).min()


@pytest.mark.parametrize("method", PAPER_METHODS)
@pytest.mark.parametrize("max_moves", [2, 12])
def test_a_method_keeps_its_budget_and_solves_no_candidate_twice(method, max_moves):
    arrows = Arrows([2, 3, 6] * 4)
    problem = Problem(arrows, max_moves)
    unchanged = problem.best_cost
    method(problem, Settings(iterations=60), np.random.default_rng(0))
    priced = np.array(arrows.priced)
    assert len(set(arrows.priced)) == len(priced) == problem.evaluations > 20
    assert np.count_nonzero(priced, axis=1).max() <= max_moves
    assert (priced >= 0).all() and (priced < arrows.counts).all()
    assert problem.best_cost == arrows.costs(priced).min() < unchanged


@pytest.mark.parametrize("setting", ["population", "iterations", "flight_length", "awareness", "neighbours"])
def test_each_of_the_papers_parameters_changes_the_path_of_icsa(setting):
    def path(**changed):
        arrows = Arrows([6] * 12)
        icsa(Problem(arrows), Settings(**{"iterations": 20} | changed), np.random.default_rng(0))
        return arrows.priced

    assert path() == path() != path(**{setting: 0.9 if setting in ("flight_length", "awareness") else 7})


def test_icsa_asks_for_about_twelve_thousand_power_flows_as_the_paper_does():
    problem, asked = Problem(Arrows([6] * 35)), []
    price = problem.price
    problem.price = lambda choices: asked.append(len(choices)) or price(choices)
    icsa(problem, Settings(), np.random.default_rng(0))
    assert sum(asked) == pytest.approx(12_000, rel=0.02)


def test_the_vortex_starts_at_half_the_range_and_shrinks_to_nothing():
    radii = Space(Problem(Arrows([6, 3])), None).radius(np.arange(600) / 600)
    assert radii[0] == pytest.approx(3 / 0.1 * -np.log(0.9))  # gammaincinv(1, y) is -ln(1 - y).
    assert (np.diff(radii) <= 0).all() and radii[-1] < 1e-9


def test_a_search_past_its_deadline_stops_and_keeps_its_best():
    problem = Problem(Arrows([6] * 12), deadline=time.time() - 1)
    with pytest.raises(OutOfTimeError):
        icsa(problem, Settings(), np.random.default_rng(0))
    assert problem.evaluations == 11 and np.isfinite(problem.best_cost)


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_a_huge_population_is_drawn_a_block_at_a_time(method):
    """Drawn whole, it would take gigabytes before the first look at the clock."""
    problem = Problem(Arrows([6] * 4000), deadline=time.time() - 1)
    tracemalloc.start()
    with pytest.raises(OutOfTimeError):
        method(problem, Settings(population=10_000), np.random.default_rng(0))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 60e6  # The positions alone are 320 MB.


def test_icsa_looks_at_the_clock_among_the_neighbours_of_one_crow(monkeypatch):
    problem, asked = Problem(Arrows([6] * 400)), []
    monkeypatch.setattr(problem, "price", lambda choices: asked.append(len(choices)) or np.zeros(len(choices)))
    icsa(problem, Settings(population=2, iterations=1, awareness=1, neighbours=5000), np.random.default_rng(0))
    assert sum(asked) == 2 + 10_000 and max(asked) < 1000


@pytest.mark.parametrize("max_moves", [1, 3, 6])
def test_annealing_finds_the_optimum_of_an_exact_table_on_any_number_of_threads(max_moves):
    arrows, starts = Arrows([3, 2, 6, 3, 3, 3], seed=max_moves), np.ones((8, 6), np.int8)
    one, two = (
        anneal(
            arrows.exact_table(), starts, max_moves, np.full(8, 3.0), Effort(3000, 3, threads), np.random.default_rng(0)
        )
        for threads in (1, 2)
    )
    assert (one == two).all()
    assert np.count_nonzero(one, axis=2).max() <= max_moves
    assert arrows.costs(one[:, 0]).min() == arrows.costs(arrows.every(max_moves)).min()


def test_the_best_pairs_of_an_exact_table_are_the_best_two_move_candidates():
    arrows = Arrows([3, 2, 6, 3, 3])
    pairs = arrows.every(2)[np.count_nonzero(arrows.every(2), axis=1) == 2]
    assert sorted(arrows.costs(arrows.exact_table().best_pairs(2, 5))) == sorted(arrows.costs(pairs))[:5]
    assert len(arrows.exact_table().best_pairs(1, 5)) == 0
