"""The batched sweep against a dense power flow written here, straight from the paper's equations."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phaseswap_pp.adapters.paper import PaperModel
from phaseswap_pp.cases import load_case
from phaseswap_pp.errors import InputError
from phaseswap_pp.network.survey import survey
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.powerflow.sweep import Sweep

NOMINAL = np.ones((1, 1))


def sweep_of(case, threads=1):
    network = PaperModel(case).network
    tree = FeederTree(network)
    points = [point for point in survey(tree, ["bus"], reversal=True) if not point.fixed]
    return Sweep(tree, Switchboard(network, points), threads)


def random_choices(sweep, number, seed=0):
    return np.random.default_rng(seed).integers(sweep.board.counts, size=(number, len(sweep.board.counts)))


def dense_loss_kw(case):
    buses = len(case.kva) + 1
    y = sum(
        np.kron(np.outer(ends := np.eye(buses)[near - 1] - np.eye(buses)[far - 1], ends), np.linalg.inv(ohms))
        for near, far, ohms in case.lines
    )
    legs = np.eye(3) - np.roll(np.eye(3), 1, axis=1) * case.delta
    volts = np.tile(1000 * case.kv / 3**0.5 * np.exp(-2j * np.pi / 3 * np.arange(3)), buses)
    impedance = np.linalg.inv(y[3:, 3:])
    for _ in range(60):
        drawn = np.conj(1000 * case.kva / (volts[3:].reshape(-1, 3) @ legs.T)) @ legs
        volts[3:] = -impedance @ (drawn.ravel() + y[3:, :3] @ volts[:3])
    return (volts @ np.conj(y @ volts)).real / 1000


@settings(max_examples=25)
@given(
    name=st.sampled_from(["node8", "node25", "node37", "node8-delta", "node37-delta"]),
    loops=st.integers(0, 3),
    seed=st.integers(0, 1000),
)
def test_any_candidate_on_a_radial_or_meshed_case_loses_what_a_dense_solve_does(name, loops, seed):
    case, rng = load_case(name), np.random.default_rng(seed)
    ties = [(*(1 + rng.choice(len(case.kva) + 1, 2, replace=False)).tolist(), case.lines[0][2]) for _ in range(loops)]
    case = replace(case, lines=(*case.lines, *ties))
    sweep = sweep_of(case)
    choice = random_choices(sweep, 1, seed)
    expected = dense_loss_kw(case.reconnected(PaperModel(case).connections(sweep.board, choice[0])))
    assert sweep.solve(choice, NOMINAL).loss_kw[0, 0] == pytest.approx(expected, rel=1e-7)


def test_results_are_the_same_to_the_last_bit_on_any_number_of_threads():
    one, three = (sweep_of(load_case("node37"), threads) for threads in (1, 3))
    choices = random_choices(one, 1001)
    assert (one.solve(choices, NOMINAL).loss_kw == three.solve(choices, NOMINAL).loss_kw).all()


def test_a_solve_that_does_not_converge_has_no_loss_and_spares_its_neighbours():
    sweep = sweep_of(load_case("node37"))
    loss_kw = sweep.solve(sweep.board.unchanged()[None], np.array([[1.0], [40.0], [1.0]])).loss_kw[0]
    assert np.isnan(loss_kw[1])
    assert loss_kw[[0, 2]] == pytest.approx(76.13568, abs=1e-4)


def test_an_overloaded_base_case_is_refused():
    case = load_case("node37")
    with pytest.raises(InputError, match="base case has no solution"):
        sweep_of(replace(case, kva=40 * case.kva))
