"""A plan's tables, as text that the terminal and the report each lay out in their own way."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

from phaseswap_pp.errors import counted
from phaseswap_pp.network.model import PHASES
from phaseswap_pp.report.formatting import duration, fixed, loss_decimals, money, stop, years
from phaseswap_pp.report.headline import aim_before, aim_of
from phaseswap_pp.results.objectives import OBJECTIVES
from phaseswap_pp.results.plan import Plan
from phaseswap_pp.results.records import Move, State

_LARGE_CURRENT_A = 10  # From here on, one decimal gives three figures.
_PARTS_NOTES = {
    "load": "A load and the generators joined to it by + are one customer's service, and move together.",
    "lateral": "Laterals joined by + have an open switch between them. Move every tap before anyone closes it.",
}


@dataclass(frozen=True)
class Column:
    title: str
    cells: Sequence[str]
    kind: Literal["number", "text", "name", "phases", "flag"] = "number"


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]
    notes: Sequence[str] = ()

    @property
    def filled(self) -> list[Column]:
        return [column for column in self.columns if any(column.cells)]


def named(element: str, name: str | None) -> str:
    return f"{element} ({name})" if name and name != element else element


def state_table(state: State) -> Table:
    rows = _quantities(state, state)
    columns = [Column("", [row[0] for row in rows], "text"), Column("Value", [fixed(row[1], row[3]) for row in rows])]
    return Table(columns, _state_notes(state, state))


def before_and_after(plan: Plan) -> Table:
    rows = _quantities(plan.before, plan.after)
    columns = [
        Column("", [label for label, *_ in rows], "text"),
        Column("Before", [fixed(before, decimals) for _, before, _, decimals in rows]),
        Column("After", [fixed(after, decimals) for _, _, after, decimals in rows]),
        Column("Change", [fixed(after - before, decimals, signed=True) for _, before, after, decimals in rows]),
    ]
    notes = _state_notes(plan.before, plan.after)
    if period := plan.period:
        start = f", from {period.start}" if period.start else ""
        notes.insert(0, f"The series has {counted(period.steps, 'step')} of {duration(period.step_hours)}{start}.")
        notes += [period.meter_data] if period.meter_data else []
    return Table(columns if plan._moves else [columns[0], Column("Value", columns[1].cells)], notes)


def work_order(plan: Plan, *, wide: bool) -> Table:
    """`wide` adds the columns that a page has room for and a terminal has not."""
    moves, decimals, aim = plan._moves, loss_decimals(plan.before.loss_kw), aim_of(plan)
    losses = [plan.before.loss_kw, *(move.loss_kw for move in moves)]
    columns = [
        Column("#", [str(step) for step in range(1, len(moves) + 1)]),
        Column("Element", [named(move.element, move.name) for move in moves], "name"),
        Column("Kind", [move.kind if wide else "" for move in moves], "text"),
        Column("Bus", [named(move.buses, move.bus_name) for move in moves], "name"),
        Column("From", [move.from_ for move in moves], "phases"),
        Column("To", [move.to for move in moves], "phases"),
        Column("Customers", [fixed(move.customers, 0) for move in moves]),
        Column("Load kW", [fixed(move.load_kw if wide else None, 1) for move in moves]),
        Column("Loss kW", [fixed(loss, decimals) for loss in losses[1:]]),
        Column("Saved kW", [fixed(losses[0] - loss, decimals) for loss in losses[1:]]),
    ]
    if aim is not OBJECTIVES["loss"]:
        columns.append(Column(aim.title, [fixed(move.get(aim.key), aim.decimals) for move in moves]))
    columns.append(Column("Limit", ["!" if move.breaks_limit else "" for move in moves], "flag"))
    columns.append(Column("Note", [move.note or "" for move in moves], "text"))
    notes = ["Loss and Saved are running figures: this move and all before it done."]
    if several := next((move for move in moves if len(move.from_) == len(move.to) > 1), None):
        pairs = ", ".join(f"{old} to {new}" for old, new in zip(several.from_, several.to, strict=True))
        notes.append(f"Phases pair off in order: {several.from_} to {several.to} means {pairs}.")
    kinds = {move.kind for move in moves if move.parts}
    return Table(columns, notes + [note for kind, note in _PARTS_NOTES.items() if kind in kinds])


def corrections(plan: Plan) -> Table:
    edits = plan.corrections
    columns = [
        Column("Element", [named(each.element, each.name) for each in edits], "name"),
        Column("Bus", [each.bus for each in edits], "name"),
        Column("Recorded", [each.from_ for each in edits], "phases"),
        Column("Found", [each.to for each in edits], "phases"),
    ]
    return Table(columns, ["The meters' voltages show these. Every figure here is for the model with them made."])


def paybacks(plan: Plan) -> Table | None:
    moves = plan._moves
    if all(move.yearly_saving is None for move in moves):
        return None
    columns = [
        Column("#", [str(step) for step in range(1, len(moves) + 1)]),
        Column("Element", [named(move.element, move.name) for move in moves], "name"),
        Column("Yearly saving", [money(move.yearly_saving) for move in moves]),
        Column("Payback, years", [_payback(plan, move) for move in moves]),
    ]
    scaled = " The year is extrapolated." if plan.economics is not None and plan.economics.extrapolated else ""
    return Table(columns, [f"Each row is what one move adds to those before it.{scaled}"])


def limit_flags(plan: Plan) -> list[str]:
    """A line for each run of steps that break a limit in the same way."""
    flags, last = [], 0
    for breach, run in groupby(move.breaks_limit for move in plan._moves):
        first, last = last + 1, last + len(list(run))
        if breach:
            steps = f"move {last}" if first == last else f"moves {first} to {last}"
            flags.append(f"{'After' if last == len(plan._moves) else 'Do not stop after'} {steps}: {stop(breach)}")
    return flags


def tradeoff(plan: Plan) -> Table:
    budgets, base, aim = plan.tradeoff, plan.before.loss_kw, aim_of(plan)
    decimals = loss_decimals(base)
    columns = [
        Column("Budget", [str(budget.max_moves) for budget in budgets]),
        Column("Moves", [str(len(budget.moves)) for budget in budgets]),
        Column("Loss kW", [fixed(budget.loss_kw, decimals) for budget in budgets]),
        Column("Saved kW", [fixed(budget.saving_kw, decimals) for budget in budgets]),
        Column("Saved %", [fixed(100 * budget.saving_kw / base if base else None, 2) for budget in budgets]),
    ]
    if aim is not OBJECTIVES["loss"]:
        ends = [budget.moves[-1].get(aim.key) if budget.moves else aim_before(plan) for budget in budgets]
        columns.append(Column(aim.title, [fixed(end, aim.decimals) for end in ends]))
    columns.append(Column("Limits", ["met" if budget.limits_met else "NOT met" for budget in budgets], "text"))
    return Table(columns, ["Each row is a plan of its own. Run again with that --max-moves to get it checked."])


def _payback(plan: Plan, move: Move) -> str:
    if move.payback_years is not None:
        return years(move.payback_years)
    costed = plan.economics is not None and plan.economics.move_cost is not None
    return "never" if costed and move.yearly_saving is not None and move.yearly_saving <= 0 else ""


def _quantities(before: State, after: State) -> list[tuple[str, float, float, int]]:
    """The label, the two values and the decimals of each figure that both states have."""
    decimals, energy = loss_decimals(before.loss_kw), before.energy_loss_kwh
    amps = 1 if max(before.head_current_a or [before.neutral_current_a]) >= _LARGE_CURRENT_A else 3
    wanted = [
        ("Energy lost, kWh", "energy_loss_kwh", loss_decimals(energy or 0)),
        ("Losses, kW" if energy is None else "Mean losses, kW", "loss_kw", decimals),
        ("Losses on {}, kW", "loss_by_phase_kw", decimals),
        ("Head current on {}, amps", "head_current_a", amps),
        ("Head neutral current, amps", "neutral_current_a", amps),
        ("Lowest voltage, pu", "v_min_pu", 4),
        ("Highest voltage, pu", "v_max_pu", 4),
        ("Worst unbalance (IEC), %", "vuf_max_percent", 3),
        ("Worst unbalance (NEMA), %", "nema_unbalance_max_percent", 3),
        ("Highest loading, %", "loading_max_percent", 1),
        ("Tap operations", "tap_operations", 0),
        ("Capacitor switchings", "capacitor_switchings", 0),
    ]
    rows = []
    for label, key, places in wanted:
        old, new = before.get(key), after.get(key)
        if old is not None and new is not None and "{}" in label:
            rows += [(label.format(phase), old[k], new[k], places) for k, phase in enumerate(PHASES)]
        elif old is not None and new is not None:
            rows.append((label, old, new, places))
    return rows


def _state_notes(before: State, after: State) -> list[str]:
    notes = []
    if before.energy_loss_kwh is not None:
        notes.append("Losses in kW are means; currents, voltages and loading are the worst of any step.")
    if min(*before.loss_by_phase_kw, *after.loss_by_phase_kw) < 0:
        notes.append("A phase's losses can be negative, since coupling passes power from one phase to another.")
    if before.v_min_bus and after.v_min_bus:
        later = "" if after.v_min_bus == before.v_min_bus else f" before, and at bus {after.v_min_bus} after"
        notes.append(f"The lowest voltage is at bus {before.v_min_bus}{later}.")
    return notes
