"""A five-move study of a generated feeder ten times the size of the 8500-node feeder."""

import tempfile
from pathlib import Path

from benchmarks import measuring
from tests.support.feeder_generator import LARGE, TEN_TIMES, random_feeder


def main() -> None:
    measuring.compile_once()
    with tempfile.TemporaryDirectory() as scratch:
        masters = {"8500-node": measuring.master("8500-node")}
        for name, size in {"generated": LARGE, "ten times": TEN_TIMES}.items():
            masters[name] = str(Path(scratch, f"{name}.dss"))
            Path(masters[name]).write_text(random_feeder(0, **size), encoding="utf-8")
        runs = {name: measuring.optimize(master, "--max-moves=5") for name, master in masters.items()}
    large = runs["ten times"]
    for name, run in runs.items():
        print(
            f"{name}: {run.plan['buses']:,} buses, {run.plan['search']['swap_points']:,} swap points, saves "
            f"{run.plan['saving_percent']:.2f} %, {run.seconds:.1f} s, {run.megabytes:.0f} MB; the largest takes "
            f"{large.seconds / run.seconds:.1f} x the time and {large.megabytes / run.megabytes:.1f} x the memory"
        )
