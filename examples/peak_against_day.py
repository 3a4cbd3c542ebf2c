"""On the European LV feeder, measure the plan made for the peak minute against the plan made for the whole day.

The feeder is IEEETestCases/LVTestCase, in Version8/Distrib of github.com/dss-extensions/electricdss-tst.
Set PHASESWAP_FEEDERS to that folder.
"""

import os
import sys
from pathlib import Path

import opendssdirect as dss

import phaseswap_pp as ps

FEEDERS = Path(os.environ.get("PHASESWAP_FEEDERS", Path(__file__).absolute().parents[2] / "shared" / "feeders"))
MASTER = (FEEDERS / "IEEETestCases" / "LVTestCase" / "Master.dss").absolute()
MOVES = 5


def loads_by_minute():
    """The kW of each load, for each minute of the day."""
    import pandas as pd

    dss.Basic.AllowEditor(False)
    dss.Text.Command(f'Redirect "{MASTER}"')
    kw = {}
    for load in dss.Loads:
        dss.LoadShape.Name(load.Yearly())
        scale = 1.0 if dss.LoadShape.UseActual() else load.kW()
        kw[f"Load.{load.Name()}"] = [scale * value for value in dss.LoadShape.PMult()]
    return pd.DataFrame(kw, index=pd.date_range("2000-01-01 00:01", periods=1440, freq="min"))


if __name__ == "__main__":
    if not MASTER.is_file():
        sys.exit(f"The European LV feeder is not at {MASTER}.\n{__doc__.partition(chr(10) * 2)[2].strip()}")
    day = loads_by_minute()
    minute = day.sum(axis=1).idxmax()
    peak, whole = {"profiles": day.loc[[minute]], "profile_unit": "kw", "step_minutes": 1}, {"shapes": "yearly"}
    plans = {
        "No moves": ps.optimize(MASTER, max_moves=0, verify=False, **whole),
        f"{MOVES} moves for {minute:%H:%M}": ps.optimize(MASTER, max_moves=MOVES, **peak),
        f"{MOVES} moves for the day": ps.optimize(MASTER, max_moves=MOVES, **whole),
    }
    print(f"{'Plan':<22}{'Peak loss, kW':>16}{'Day, kWh':>12}")
    for name, plan in plans.items():
        at_peak, over_day = (ps.evaluate(MASTER, plan, **inputs) for inputs in (peak, whole))
        print(f"{name:<22}{at_peak.loss_kw:>16.4f}{over_day.energy_loss_kwh:>12.4f}")
