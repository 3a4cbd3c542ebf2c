"""Five moves for voltage and for loading against the greedy script's, both on held controls in plain OpenDSS."""

import tempfile
from pathlib import Path

import opendssdirect as dss

from benchmarks import measuring
from benchmarks.feeders import greedys, held, ours


def compare(name: str, out: Path) -> None:
    master = measuring.master(name)
    loss_seconds = ours(master, out, "--max-moves=5")[0].seconds
    for objective in ("voltage", "loading"):
        seconds = ours(master, out, "--max-moves=5", f"--objective={objective}")[0].seconds
        flags = (f"--objective={objective}", "--controls=held")
        plans = (None, ours(master, out, "--max-moves=5", *flags)[1], greedys(master, out, *flags)[1])
        base, our, their = (held(master, moves, objective) for moves in plans)
        print(
            f"{name}, {objective}: from {base:.6g} to {our:.6g}, and greedy to {their:.6g}. "
            f"With the default controls it takes {seconds / loss_seconds:.2f} x the time of a loss study",
            flush=True,
        )


def main() -> None:
    measuring.compile_once()
    dss.Basic.AllowChangeDir(False)
    with tempfile.TemporaryDirectory() as out:
        for name in ("123-bus", "European LV", "ckt5", "8500-node"):
            compare(name, Path(out))
