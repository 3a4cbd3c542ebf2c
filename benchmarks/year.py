"""A five-move study of ckt5 over its 8,760 hours, against one yearly run in OpenDSS."""

import tempfile
import time

import opendssdirect as dss

from benchmarks import measuring


def main() -> None:
    measuring.compile_once()
    master = measuring.master("ckt5")
    with tempfile.TemporaryDirectory() as out:
        run = measuring.optimize(master, "--shapes=yearly", "--max-moves=5", f"--out={out}")
    energies = (f"{run.plan[state]['energy_loss_kwh']:,.0f}" for state in ("before", "after"))
    print(f"study: {' to '.join(energies)} kWh, {run.seconds:.1f} s, {run.megabytes:.0f} MB", flush=True)
    dss.Basic.AllowChangeDir(False)
    with tempfile.TemporaryDirectory() as scratch:
        dss.Text.Commands(
            ["clear", f'redirect "{master}"', f'set datapath="{scratch}"', "set mode=yearly number=8760 stepsize=1h"]
        )
        started = time.perf_counter()
        dss.Text.Command("solve")
        seconds = time.perf_counter() - started
    print(f"one yearly run in OpenDSS, at its default tolerance: {seconds:.1f} s")
    print(f"the study takes {run.seconds / seconds:.2f} times as long")
