"""`hybrid` with and without the crows' flights, on easy problems and on those with limits or another objective."""

import statistics
from unittest import mock

import phaseswap_pp as ps
from benchmarks import measuring
from phaseswap_pp.search import hybrid

SEEDS = 20


def compare(name: str, model: str, **options: object) -> None:
    found, options = {}, options | {"runs": SEEDS, "threads": 1, "verify": False}
    with mock.patch.object(hybrid, "_STALLED", 10**9):
        found["never"] = ps.optimize(model, **options).search
    found["when stalled"] = ps.optimize(model, **options).search
    found["always"] = ps.optimize(model, flight_length=2, **options).search
    best = min(search.runs.best for search in found.values())
    for label, search in found.items():
        print(
            f"{name}, flights {label}: mean {statistics.mean(search.runs.each):.5f}; the best of all, {best:.5f}, "
            f"on {sum(value < best * (1 + 1e-6) for value in search.runs.each)} of {SEEDS} seeds; "
            f"{search.seconds / SEEDS:.2f} s",
            flush=True,
        )


def main() -> None:
    ps.optimize("node25", verify=False)
    compare("node37, six codes, a voltage limit", "node37", allow_reversal=True, vmin=0.95496)
    compare("node25, unbalance, 8 moves", "node25", objective="unbalance", max_moves=8)
    compare("node37, neutral current, 6 moves", "node37", objective="neutral", max_moves=6)
    compare("IEEE 123-bus, 10 moves", measuring.master("123-bus"), max_moves=10, controls="held")
