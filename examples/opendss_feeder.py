"""Rephase the small OpenDSS feeder in feeder/, at its peak and over its day, and let OpenDSS confirm the saving."""

from pathlib import Path

import phaseswap_pp as ps

MASTER = Path(__file__).parent / "feeder" / "Master.dss"

if __name__ == "__main__":
    plan = ps.optimize(MASTER, max_moves=3)
    print(plan.moves.to_string())
    engine = ps.apply(MASTER, plan)  # A new engine, solved with the moves made.
    print(f"phaseswap: {plan.before.loss_kw:.4f} kW before, {plan.after.loss_kw:.4f} kW after")
    print(f"OpenDSS:   {engine.Circuit.Losses()[0] / 1000:.4f} kW after")

    day = ps.optimize(MASTER, max_moves=3, shapes="daily")
    print(day.moves.to_string())
    print(f"Over the day: {day.before.energy_loss_kwh:.1f} kWh before, {day.after.energy_loss_kwh:.1f} kWh after")
