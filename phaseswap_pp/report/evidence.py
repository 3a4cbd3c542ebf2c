"""What stands behind the answer: the independent check, and the search."""

from phaseswap_pp.errors import counted
from phaseswap_pp.report.formatting import fixed, loss_decimals, rounded, stop
from phaseswap_pp.report.headline import aim_of
from phaseswap_pp.report.tables import Column, Table
from phaseswap_pp.results.plan import Plan
from phaseswap_pp.results.records import Verification


def check_headline(check: Verification) -> str:
    return "The OpenDSS check passed." if check.passed else "The OpenDSS check FAILED."


def check_table(check: Verification, plan: Plan | None = None) -> Table:
    """Each engine's losses. The plan's own stand beside them only if they cover the same steps."""
    series = plan.period is not None if plan else (check.steps_checked or 1) > 1
    rows = [("OpenDSS, mean kW" if series else "OpenDSS, kW", check.loss_before_kw, check.loss_after_kw)]
    if plan and (plan.period is None or check.steps_checked == plan.period.steps):
        rows.insert(0, ("This study, mean kW" if series else "This study, kW", plan.before.loss_kw, plan.after.loss_kw))
    rows.append(("OpenDSS, kWh", check.energy_before_kwh, check.energy_after_kwh))
    rows.append(("pandapower runpp_3ph, kW", check.runpp_3ph_before_kw, check.runpp_3ph_after_kw))
    if (controls := check.controls) and controls.loss_after_kw != check.loss_after_kw:
        label = "OpenDSS snapshot, controls free, kW" if series else "OpenDSS, controls free, kW"
        rows.append((label, controls.loss_before_kw, controls.loss_after_kw))
    known = [(label, old, new, loss_decimals(old)) for label, old, new in rows if old is not None and new is not None]
    columns = [
        Column("Losses", [label for label, *_ in known], "text"),
        Column("Before", [fixed(old, decimals) for _, old, _, decimals in known]),
        Column("After", [fixed(new, decimals) for _, _, new, decimals in known]),
        Column("Saved", [fixed(old - new, decimals) for _, old, new, decimals in known]),
    ]
    return Table(columns, [*_agreement(check, plan), *(stop(note) for note in check.notes)])


def controls_line(check: Verification) -> str:
    controls, over_time = check.controls, check.steps_checked is not None
    assert controls is not None
    finding = "the check finds no new problem" if controls.holds else "the plan does NOT hold"
    line = f"With regulators and capacitors free to act, {finding}."
    if controls.v_min_pu is not None and controls.v_max_pu is not None:
        line += f" Voltages are then {controls.v_min_pu:.4f} to {controls.v_max_pu:.4f} pu."
    if controls.changes:
        return f"{line} Taps and capacitors that change:"
    return f"{line} No tap or capacitor changes." if controls.loss_after_kw is not None and not over_time else line


def search_lines(plan: Plan) -> list[str]:
    if (search := plan.search) is None:
        return []
    aim = aim_of(plan)
    points = "" if search.swap_points is None else f" over {counted(search.swap_points, 'swap point')}"
    effort = f"{counted(search.evaluations, 'evaluation')}{points} in {rounded(search.seconds, 2)} s"
    lines = [f"Search: {search.method}, seed {search.seed}, {effort}."]
    if runs := search.runs:
        best, mean, std = (fixed(value, loss_decimals(runs.best)) for value in (runs.best, runs.mean, runs.std))
        spread = f"best {best}, mean {mean}, standard deviation {std} {aim.unit}"
        lines.append(f"{aim.label.capitalize()} over {counted(runs.count, 'run')}: {spread}.")
    return lines


def _agreement(check: Verification, plan: Plan | None) -> list[str]:
    lines, gaps = [], []
    if check.loss_error is not None:
        gaps.append(f"{check.loss_error:.1e} in losses (relative)")
    if check.voltage_error_pu is not None:
        gaps.append(f"{check.voltage_error_pu:.1e} pu in voltage")
    if gaps:
        lines.append(f"Largest difference: {', '.join(gaps)}.")
    if check.loads_supplied is not None:
        lines.append(f"Loads with supply after the moves: {check.loads_supplied:,}.")
    if check.steps_checked and (check.steps_checked > 1 or (plan and plan.period)):
        total = f" of {plan.period.steps:,}" if plan and plan.period else ""
        lines.append(f"Steps checked: {check.steps_checked:,}{total}.")
    return lines
