"""The whole command on the 8500-node feeder, with its check and report, against a plain process and over a day."""

import tempfile

from benchmarks import measuring


def main() -> None:
    measuring.compile_once()
    master = measuring.master("8500-node")
    with tempfile.TemporaryDirectory() as folder:
        flags = ("--max-moves=5", f"--out={folder}/out", "--force")
        plain, snapshot, day = measuring.median_of(
            5,
            lambda: measuring.run_module("benchmarks.plain", master),
            lambda: measuring.optimize(master, *flags),
            lambda: measuring.optimize(measuring.with_day("8500-node", folder), "--shapes=daily", *flags),
        )
    print(f"a plain process that loads and solves it: {plain.seconds:.2f} s")
    print(f"snapshot: {snapshot.seconds:.1f} s, {snapshot.megabytes:.0f} MB, {snapshot.seconds / plain.seconds:.1f} x")
    print(f"day: {day.seconds:.1f} s, {day.megabytes:.0f} MB, {day.seconds / snapshot.seconds:.1f} x the snapshot")
