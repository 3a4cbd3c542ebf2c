"""Plans for three regulated feeders, against what plain OpenDSS finds with the controls acting."""

import tempfile
from pathlib import Path

import numpy as np
import opendssdirect as dss

from benchmarks import measuring

DAY = (  # Made up.
    "0.44 0.39 0.36 0.35 0.37 0.44 0.56 0.63 0.62 0.59 0.58 0.58 "
    "0.59 0.60 0.64 0.73 0.86 0.97 1.00 0.96 0.88 0.76 0.62 0.51"
)
# What the best five moves for the peak, on held controls, save over that day, in kWh.
FLOORS = {"13-bus": 83.10, "123-bus": 25.95, "8500-node": 230.58}
LOAD_WALK = (*np.linspace(1, 0.8, 11), *np.linspace(0.8, 1.1, 16), *np.linspace(1.1, 1, 6))


def settle(master: Path | str, moves: Path | None) -> None:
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


def day(master: Path, moves: Path | None) -> tuple[float, float, float]:
    settle(master, moves)
    dss.Text.Command("set mode=daily number=1 stepsize=1h controlmode=static")
    losses, low, high = solved(["solve"] * 24)
    return losses.sum(), low, high


def day_study(name: str, folder: Path) -> None:
    master, out = folder / "day.dss", folder / "out"
    shaped = f"New LoadShape.day npts=24 interval=1 mult=[{DAY}]\nBatchEdit Load..* daily=day status=variable\n"
    master.write_text(f'Redirect "{measuring.master(name)}"\n{shaped}', encoding="utf-8")
    plan = measuring.optimize(str(master), "--shapes=daily", "--max-moves=5", f"--out={out}", "--force").plan
    real = {"before": day(master, None), "after": day(master, out / "moves.dss")}
    for case, (kwh, low, high) in real.items():
        state = plan[case]
        print(
            f"{name} {case}: {state['energy_loss_kwh']:.2f} kWh, {state['v_min_pu']:.4f} to {state['v_max_pu']:.4f} "
            f"pu, {state['tap_operations']} tap operations; OpenDSS {kwh:.2f} kWh, {low:.4f} to {high:.4f} pu"
        )
    saved = real["before"][0] - real["after"][0]
    print(
        f"{name}: promises {24 * plan['saving_kw']:.2f} kWh and saves {saved:.2f}, "
        f"{100 * saved / FLOORS[name]:.1f} % of {FLOORS[name]:.2f}",
        flush=True,
    )


def snapshot_study(name: str, out: Path) -> None:
    master, flags = measuring.master(name), ("--max-moves=5", "--vmin=0.91", "--vmax=1.06")
    plan, walked_kw = measuring.optimize(master, *flags, f"--out={out}", "--force").plan, []
    for case, moves in (("before", None), ("after", out / "moves.dss")):
        settle(master, moves)
        (loss_kw,), low, high = solved(["solve"])
        walked_kw.append(solved([f"solve loadmult={share}" for share in LOAD_WALK])[0].mean())
        state = plan[case]
        print(
            f"{name} snapshot {case}: {state['loss_kw']:.2f} kW, {state['v_min_pu']:.4f} to {state['v_max_pu']:.4f} "
            f"pu; OpenDSS {loss_kw:.2f} kW, {low:.4f} to {high:.4f} pu"
        )
    print(
        f"{name} snapshot: promises {plan['saving_kw']:.2f} kW and saves {-np.diff(walked_kw)[0]:.2f} on the load walk"
    )


def main() -> None:
    dss.Basic.AllowChangeDir(False)
    dss.Basic.AllowEditor(False)
    with tempfile.TemporaryDirectory() as folder:
        for name in FLOORS:
            day_study(name, Path(folder))
        snapshot_study("8500-node", Path(folder, "snapshot"))
