"""The plans for the public feeders and the greedy script's, as plain OpenDSS finds them from their edits."""

import tempfile
from pathlib import Path

import opendssdirect as dss

from benchmarks import greedy, measuring, plain


def held(master: str, moves: Path | None, objective: str = "loss") -> float:
    greedy.solve_base(master, "held")
    if moves:
        dss.Text.Commands([f'redirect "{moves}"', "solve"])
    return greedy.figure(objective)()


def ours(master: str, out: Path, *flags: str) -> tuple[measuring.Run, Path]:
    return measuring.optimize(master, f"--out={out}", "--force", *flags), out / "moves.dss"


def greedys(master: str, out: Path, *flags: str) -> tuple[measuring.Run, Path]:
    run = measuring.run_module("benchmarks.greedy", master, *flags)
    (edits := out / "greedy.dss").write_text(run.output, encoding="utf-8")
    return run, edits


def acting_losses(name: str, out: Path) -> None:
    master = measuring.master(name)
    (run, moves), (peer, edits) = ours(master, out, "--max-moves=5"), greedys(master, out)
    base_kw, our_kw, their_kw = (plain.walked_kw(master, each) for each in (None, moves, edits))
    print(
        f"{name}, acting: of {base_kw:.4f} kW on the load walk, five moves save {base_kw - our_kw:.4f} in "
        f"{run.seconds:.1f} s, and greedy's {base_kw - their_kw:.4f} in {peer.seconds:.1f} s: "
        f"{peer.seconds / run.seconds:.1f} x as fast",
        flush=True,
    )


def held_losses(name: str, out: Path) -> None:
    master = measuring.master(name)
    base_kw = held(master, None)
    for budget in (["--max-moves=5"], []):
        run, moves = ours(master, out, "--controls=held", *budget)
        loss_kw, plan = held(master, moves), run.plan
        gap = max(abs(plan["before"]["loss_kw"] / base_kw - 1), abs(plan["after"]["loss_kw"] / loss_kw - 1))
        print(
            f"{name}, held: {base_kw:.4f} to {loss_kw:.4f} kW in {len(plan['moves'])} moves, {run.seconds:.1f} s; "
            f"the sweep is within {gap:.0e}",
            flush=True,
        )


def day_kwh(master: str) -> float:
    dss.Text.Commands(
        ["clear", f'redirect "{master}"', "set mode=yearly stepsize=1m number=1 tolerance=1e-9 maxiter=200"]
    )
    watts = 0.0
    for _ in range(1440):
        dss.Solution.Solve()
        watts += dss.Circuit.Losses()[0]
    return watts / 60_000


def european_day(out: Path) -> None:
    for budget in (["--max-moves=5"], ["--max-moves=10"], []):
        run, _ = ours(measuring.master("European LV"), out, "--shapes=yearly", *budget)
        print(
            f"European LV day: {run.plan['before']['energy_loss_kwh']:.5f} to {day_kwh(str(out / 'rephased.dss')):.5f} "
            f"kWh in {len(run.plan['moves'])} moves, {run.seconds:.1f} s",
            flush=True,
        )


def main() -> None:
    measuring.compile_once()
    dss.Basic.AllowChangeDir(False)
    with tempfile.TemporaryDirectory() as out:
        for name in measuring.MASTERS:
            held_losses(name, Path(out))
        european_day(Path(out))
        for name in measuring.MASTERS:
            acting_losses(name, Path(out))
