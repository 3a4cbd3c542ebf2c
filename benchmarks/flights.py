"""`hybrid` with and without the crows' flights. Without them, each crow anneals again from its own cache."""

import statistics
import time

from benchmarks import measuring
from phaseswap_pp.adapters.models import open_model
from phaseswap_pp.network.survey import survey
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.options import Options
from phaseswap_pp.planning.planner import Planner
from phaseswap_pp.planning.search_task import Task, search
from phaseswap_pp.search.problem import Settings

SEEDS = range(20)


def compare(name: str, source: str, options: Options) -> None:
    model = open_model(source, options)
    tree = FeederTree(model.network)
    planner = Planner(tree, survey(tree, model.default_moves, reversal=options.allow_reversal), options)
    losses, seconds = {}, {}
    for flights in (True, False):
        task = Task(
            planner.sweep,
            planner.goal,
            planner.steps,
            planner.rolls,
            "hybrid",
            Settings(flights=flights),
            options.max_moves,
        )
        started = time.perf_counter()
        losses[flights] = [search(task, seed).value for seed in SEEDS]
        seconds[flights] = (time.perf_counter() - started) / len(SEEDS)
    best = min(*losses[True], *losses[False])
    for flights, found in losses.items():
        print(
            f"{name}, {'with' if flights else 'without'} flights: mean {statistics.mean(found):.5f} kW; the best of "
            f"either, {best:.5f}, on {sum(loss < best + 5e-5 for loss in found)} of {len(SEEDS)} seeds; "
            f"{seconds[flights]:.2f} s",
            flush=True,
        )


def main() -> None:
    measuring.compile_once()
    for case in ("node25", "node37"):
        compare(case, case, Options(allow_reversal=True))
    compare("european-lv", "european-lv", Options())
    compare("IEEE 37-bus", measuring.master("37-bus"), Options())
    compare("IEEE 123-bus, 10 moves", measuring.master("123-bus"), Options(max_moves=10))
