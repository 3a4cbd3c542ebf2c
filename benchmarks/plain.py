"""Plain OpenDSS as the judge of a plan, and as the process to which ours is compared.

python -m benchmarks.plain MASTER
"""

import sys
from pathlib import Path

import numpy as np
import opendssdirect as dss

LOAD_WALK = (*np.linspace(1, 0.8, 11), *np.linspace(0.8, 1.1, 16), *np.linspace(1.1, 1, 6))


def settle(master: Path | str, moves: Path | None) -> None:
    dss.Basic.AllowChangeDir(False)
    dss.Basic.AllowEditor(False)
    dss.Text.Commands(["clear", f'redirect "{master}"'])
    dss.Text.Commands(["set mode=snap controlmode=static maxiter=200 maxcontroliter=500 tolerance=1e-7", "solve"])
    if moves:
        dss.Text.Commands([f'redirect "{moves}"', "solve"])


def solved(commands: list[str]) -> tuple[np.ndarray, float, float]:
    """The loss in kW after each command, and the extreme voltages of all."""
    losses, voltages = [], []
    for command in commands:
        dss.Text.Command(command)
        losses.append(dss.Circuit.Losses()[0] / 1000)
        voltages += [pu for pu in dss.Circuit.AllBusMagPu() if pu > 0.3]
    return np.array(losses), min(voltages), max(voltages)


def walked_kw(master: Path | str, moves: Path | None) -> float:
    """The mean loss as the load goes down, up and back, so that no lucky tap decides."""
    settle(master, moves)
    return solved([f"solve loadmult={share}" for share in LOAD_WALK])[0].mean()


if __name__ == "__main__":
    dss.Text.Commands([f'redirect "{sys.argv[1]}"', "set maxiter=200 maxcontroliter=200", "solve"])
    print(dss.Circuit.Losses()[0] / 1000)
