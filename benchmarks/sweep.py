"""Candidates a second: the native sweep against power-grid-model and a `runpp_3ph` loop."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks import measuring, peers
from phaseswap_pp.adapters.models import open_model
from phaseswap_pp.adapters.pandapower.net_files import quietly
from phaseswap_pp.adapters.three_phase import leg_destinations
from phaseswap_pp.network.survey import survey
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.options import Inputs
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.powerflow.sweep import Sweep
from phaseswap_pp.runtime.threads import available_cores


def best_rate(solve: Callable[[], object], candidates: int) -> float:
    seconds = []
    for _ in range(5):
        started = time.perf_counter()
        solve()
        seconds.append(time.perf_counter() - started)
    return candidates / min(seconds)


def powers(board: Switchboard, choices: np.ndarray) -> np.ndarray:
    base = np.array([[leg.power for leg in device.legs] for device in board.network.devices])
    va = np.tile(base, (len(choices), 1, 1))
    for candidate, choice in zip(va, choices, strict=True):
        for device, order in leg_destinations(board, choice).items():
            candidate[device, list(order)] = base[device]
    return va


def compare(name: str, candidates: int) -> None:
    model = open_model(name, Inputs())
    tree = FeederTree(model.network)
    points = [point for point in survey(tree, model.default_moves, reversal=True) if not point.fixed]
    board = Switchboard(model.network, points)
    choices = np.random.default_rng(0).integers(board.counts, size=(candidates, len(points)), dtype=np.int8)
    va, is_case = powers(board, choices), name.startswith("node")
    peer = peers.case_in_grid_model(model.case) if is_case else peers.net_in_grid_model(model.net)
    with quietly():
        loop = peers.runpp_rate(peers.case_in_pandapower(model.case) if is_case else model.net, va[:11])
    for threads in sorted({1, available_cores()}):
        solve = partial(Sweep(tree, board, threads).solve, choices, model.network.demand.values)
        ours = best_rate(solve, candidates)
        theirs, method = max(
            (best_rate(partial(peer.losses_kw, va, method, threads), candidates), method)
            for method in peers.EXACT_METHODS
        )
        gap = abs(peer.losses_kw(va, method, threads) / solve().loss_kw[:, 0] - 1).max()
        print(
            f"{name}, {threads} thread(s): {ours:,.0f} a second. {ours / theirs:.1f} x power-grid-model ({method}, "
            f"{theirs:,.0f}; losses within {gap:.0e})"
            + (f"; {ours / loop:,.0f} x runpp_3ph ({loop:.1f})" if threads == 1 else ""),
            flush=True,
        )


def acting_against_held(name: str, candidates: int) -> None:
    """Five moves each, as a search would try them."""
    rates = {}
    for controls in ("held", "act"):
        model = open_model(measuring.master(name), Inputs(controls=controls))
        tree = FeederTree(model.network)
        points = [point for point in survey(tree, model.default_moves, reversal=False) if not point.fixed]
        sweep, rng = ActingSweep(tree, Switchboard(model.network, points), 1), np.random.default_rng(0)
        choices = np.zeros((candidates, len(points)), dtype=np.int8)
        for choice in choices:
            choice[rng.choice(len(points), 5, replace=False)] = 1
        rates[controls] = best_rate(
            partial(sweep.respond, choices, model.network.demand.values, sweep.base), candidates
        )
    print(f"{name}: {rates['act']:,.0f} a second with controls acting, {rates['act'] / rates['held']:.2f} x held")


def main() -> None:
    compare("node37", 4096)
    compare("european-lv", 512)
    acting_against_held("123-bus", 2048)
    acting_against_held("8500-node", 256)
