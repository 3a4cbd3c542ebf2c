"""The plans for the public feeders, as plain OpenDSS finds them from `moves.dss` and `rephased.dss`."""

import tempfile
from pathlib import Path

import opendssdirect as dss

from benchmarks import greedy, measuring

# What `benchmarks.greedy` gives with five moves, in kW. `utility` runs it on the largest.
GREEDY = dict(zip(measuring.MASTERS, (105.4253, 139.9280, 93.0214, 0.8478, 262.8648, 1250.1695), strict=True))


def day_kwh(master: str) -> float:
    dss.Text.Commands(
        ["clear", f'redirect "{master}"', "set mode=yearly stepsize=1m number=1 tolerance=1e-9 maxiter=200"]
    )
    watts = 0.0
    for _ in range(1440):
        dss.Solution.Solve()
        watts += dss.Circuit.Losses()[0]
    return watts / 60_000


def main() -> None:
    measuring.compile_once()
    dss.Basic.AllowChangeDir(False)
    with tempfile.TemporaryDirectory() as out:
        for name, greedy_kw in GREEDY.items():
            for budget in (["--max-moves=5"], []):
                run = measuring.optimize(measuring.master(name), f"--out={out}", "--force", *budget)
                greedy.held_base(measuring.master(name))
                base_kw = greedy.solved()[0]
                dss.Text.Command(f'redirect "{Path(out, "moves.dss")}"')
                loss_kw, plan = greedy.solved()[0], run.plan
                before, after = plan["before"], plan["after"]
                print(
                    f"{name}: {base_kw:.4f} to {loss_kw:.4f} kW in {len(plan['moves'])} moves (greedy {greedy_kw}), "
                    f"{after['v_min_pu']:.3f} to {after['v_max_pu']:.3f} pu, {run.seconds:.1f} s; native base "
                    f"within {abs(before['loss_kw'] / base_kw - 1):.0e}, "
                    f"after {abs(after['loss_kw'] / loss_kw - 1):.0e}",
                    flush=True,
                )
        for budget in (["--max-moves=5"], ["--max-moves=10"], []):
            run = measuring.optimize(
                measuring.master("European LV"), "--shapes=yearly", f"--out={out}", "--force", *budget
            )
            after_kwh = day_kwh(str(Path(out, "rephased.dss")))
            print(
                f"European LV day: {run.plan['before']['energy_loss_kwh']:.5f} to {after_kwh:.5f} "
                f"kWh in {len(run.plan['moves'])} moves, {run.seconds:.1f} s",
                flush=True,
            )
