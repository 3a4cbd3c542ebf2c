"""How much faster a fleet runs on two workers than on one: `python -m benchmarks.fleet`.

Each figure is the whole `phaseswap batch` command, with the check in OpenDSS and the reports.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.support.feeder_generator import random_feeder

ROOT = Path(__file__).parent.parent


def timed_batch(models: str, out: Path, workers: int) -> tuple[float, float, dict[str, object]]:
    """The command's seconds, the sum of its studies' seconds, and each feeder's moves."""
    command = [sys.executable, "-m", "phaseswap_pp", "batch", models, f"--out={out}", f"--workers={workers}", "--json"]
    started = time.perf_counter()
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - started
    if done.returncode:
        sys.exit(f"The batch ended with exit code {done.returncode}.\n{done.stderr}{done.stdout}")
    rows = json.loads(done.stdout)
    moves = {row["model"]: json.loads((out / row["folder"] / "plan.json").read_bytes())["moves"] for row in rows}
    return seconds, sum(row["seconds"] for row in rows), moves


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=20)
    parser.add_argument("--size", type=int, default=40, help="backbone buses of each feeder")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for seed in range(given.feeders):
            (folder / f"feeder{seed}.dss").write_text(random_feeder(seed, given.size), encoding="utf-8")
        timed_batch(str(folder / "feeder0.dss"), folder / "first", 1)  # The first run on a machine compiles.
        runs = {workers: timed_batch(str(folder / "*.dss"), folder / f"on{workers}", workers) for workers in (1, 2)}
    for workers, (seconds, studies, _) in runs.items():
        print(f"{given.feeders} feeders, --workers {workers}: {seconds:.1f} s ({studies / workers:.1f} s in studies)")
    if runs[1][2] != runs[2][2]:
        sys.exit("The plans differ between one worker and two.")
    ratio = runs[1][0] / runs[2][0]
    print(f"Two workers are {ratio:.2f} times as fast as one, with the same plans.")


if __name__ == "__main__":
    main()
