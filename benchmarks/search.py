"""Whether the default search reaches each best known value on every seed, and how long it takes."""

import statistics
import time

import phaseswap_pp as ps
from benchmarks import measuring

SEEDS = range(20)
# The case, all six codes or not, the budget of moves, and the best known loss in kW.
BEST_KNOWN = [
    *(("node8", True, k, kw) for k, kw in {None: 10.58686, 1: 11.37556, 3: 10.58689, 5: 10.58686}.items()),
    *(("node25", True, k, kw) for k, kw in {None: 72.28001, 1: 74.17586, 3: 72.80870, 5: 72.42032}.items()),
    *(("node37", True, k, kw) for k, kw in {None: 61.47473, 1: 69.25102, 3: 64.27177, 5: 62.39739}.items()),
    *((case, False, None, kw) for case, kw in {"node8": 10.58850, "node25": 72.31655, "node37": 61.47513}.items()),
    *(
        ("european-lv", False, k, kw)
        for k, kw in {1: 1.261978, 3: 1.089526, 5: 1.068985, 10: 1.059733, None: 1.052864}.items()
    ),
]


def reaches(case: str, loss_kw: float, best_kw: float) -> bool:
    return loss_kw <= best_kw + (5e-5 if case.startswith("node") else 1e-4 * best_kw)


def timed(model: object, **options: object) -> tuple[float, float]:
    started = time.perf_counter()
    plan = ps.optimize(model, verify=False, **options)
    return plan.after.loss_kw, time.perf_counter() - started


def main() -> None:
    measuring.compile_once()
    timed("node25")
    net = ps.apply("european-lv", ps.optimize("european-lv", max_moves=0, verify=False))
    for case, reversal, budget, best_kw in BEST_KNOWN:
        model, options = case if case.startswith("node") else net, {"allow_reversal": reversal, "max_moves": budget}
        losses, seconds = zip(*(timed(model, seed=seed, **options) for seed in SEEDS), strict=True)
        icsa = timed(model, method="icsa", **options)[1]
        print(
            f"{case}, {6 if reversal else 3} codes, {budget or 'any'} moves: {best_kw} reached on "
            f"{sum(reaches(case, loss, best_kw) for loss in losses)} of {len(SEEDS)} seeds (worst {max(losses):.6f}); "
            f"median {statistics.median(seconds):.2f} s, longest {max(seconds):.2f} s; one icsa run {icsa:.2f} s",
            flush=True,
        )
    whole = [measuring.optimize("node37").seconds for _ in range(5)]
    print(f"optimize node37, the whole process: median {statistics.median(whole):.2f} s, longest {max(whole):.2f} s")
