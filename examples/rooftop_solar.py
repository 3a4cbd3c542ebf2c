"""A street whose rooftop solar breaks 1.10 pu at noon: the few moves that mend it, and the solar that then fits."""

from pathlib import Path

import phaseswap_pp as ps

STREET = Path(__file__).parent / "solar" / "Street.dss"

plan = ps.optimize(STREET, shapes="daily", objective="voltage", vmax=1.10, max_moves=2)
print(plan.moves[["element", "bus", "from", "to", "v_max_pu"]].round(3).to_string(index=False))
print(f"The highest voltage of the day falls from {plan.before.v_max_pu:.3f} to {plan.after.v_max_pu:.3f} pu.")

for title, moves in (("As it is", None), ("After the moves", plan)):
    rows = ps.connect(STREET, bus="pole8", kw=-4, shapes="daily", vmax=1.10, plan=moves)
    print(f"\n{title}, with 4 kW more solar at the last pole:")
    print(rows[["phase", "v_max_pu", "limits_met", "max_kw", "limit"]].round(3).to_string(index=False))
