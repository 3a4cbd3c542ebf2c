"""The whole command on the 8500-node feeder, with its check and report, against the greedy script."""

import tempfile

from benchmarks import measuring


def main() -> None:
    measuring.compile_once()
    master = measuring.master("8500-node")
    with tempfile.TemporaryDirectory() as out:
        runs = {
            method: measuring.optimize(master, "--max-moves=5", f"--method={method}", f"--out={out}", "--force")
            for method in ("hybrid", "icsa")
        }
    for method, run in runs.items():
        print(
            f"{method}: {run.plan['after']['loss_kw']:.4f} kW, {run.seconds:.1f} s, {run.megabytes:.0f} MB", flush=True
        )
    peer = measuring.run_module("benchmarks.greedy", master)
    loss_kw, solves = peer.output.split()[:2]
    print(f"greedy: {float(loss_kw):.4f} kW, {peer.seconds:.1f} s, {solves} solves")
    print(f"hybrid is {peer.seconds / runs['hybrid'].seconds:.1f} times as fast as greedy")
