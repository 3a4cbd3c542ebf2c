"""Plans for three regulated feeders, against what plain OpenDSS finds with the controls acting."""

import tempfile
from pathlib import Path

import opendssdirect as dss

from benchmarks import measuring
from benchmarks.plain import settle, solved, walked_kw

# What the best five moves for the peak, on held controls, save over that day, in kWh.
FLOORS = {"13-bus": 83.10, "123-bus": 25.95, "8500-node": 230.58}


def day(master: str, moves: Path | None) -> tuple[float, float, float]:
    settle(master, moves)
    dss.Text.Command("set mode=daily number=1 stepsize=1h controlmode=static")
    losses, low, high = solved(["solve"] * 24)
    return losses.sum(), low, high


def day_study(name: str, folder: Path) -> None:
    master, out = measuring.with_day(name, folder), folder / "out"
    plan = measuring.optimize(master, "--shapes=daily", "--max-moves=5", f"--out={out}", "--force").plan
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
    plan = measuring.optimize(master, *flags, f"--out={out}", "--force").plan
    for case, moves in (("before", None), ("after", out / "moves.dss")):
        settle(master, moves)
        (loss_kw,), low, high = solved(["solve"])
        state = plan[case]
        print(
            f"{name} snapshot {case}: {state['loss_kw']:.2f} kW, {state['v_min_pu']:.4f} to {state['v_max_pu']:.4f} "
            f"pu; OpenDSS {loss_kw:.2f} kW, {low:.4f} to {high:.4f} pu"
        )
    saved = walked_kw(master, None) - walked_kw(master, out / "moves.dss")
    print(f"{name} snapshot: promises {plan['saving_kw']:.2f} kW and saves {saved:.2f} on the load walk")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in FLOORS:
            day_study(name, Path(folder))
        snapshot_study("8500-node", Path(folder, "snapshot"))
