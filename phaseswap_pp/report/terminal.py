"""What the command prints on standard output."""

from collections import defaultdict
from collections.abc import Sequence

from phaseswap_pp.errors import counted, listing
from phaseswap_pp.report import evidence, tables
from phaseswap_pp.report.formatting import fixed, stop
from phaseswap_pp.report.headline import answer, limits_line
from phaseswap_pp.report.screen import Screen
from phaseswap_pp.report.tables import Column, Table
from phaseswap_pp.results.inspection import PointRow
from phaseswap_pp.results.plan import Plan
from phaseswap_pp.results.records import State, Verification

_COLOURS = {"good": "green", "caution": "yellow", "bad": "red"}


def print_plan(plan: Plan) -> None:
    screen, verdict = Screen(), answer(plan)
    colour = _COLOURS[verdict.tone]
    if plan.model:
        screen.say(plan.model, "dim")
    screen.say(verdict.headline, f"bold {colour}")
    screen.say(verdict.status, colour)
    for alert in verdict.alerts:
        screen.say(alert, colour, bullet="! ")
    for fact in verdict.facts:
        screen.say(fact)
    screen.say()
    _print_tables(screen, plan)
    if plan.verification is not None:
        screen.say()
        _check(screen, plan.verification, plan)
    screen.say()
    if plan.limits is not None:
        screen.say(limits_line(plan), "" if plan.limits.met else "red")
    for assumption in plan.assumptions:
        screen.say(f"Assumed: {stop(assumption)}")
    for line in evidence.search_lines(plan):
        screen.say(line)
    # By now the first lines have scrolled off most screens.
    screen.heading(f"{verdict.headline} {verdict.status}", f"bold {colour}")


def _print_tables(screen: Screen, plan: Plan) -> None:
    screen.table(tables.before_and_after(plan))
    if plan.corrections:
        screen.heading("Corrections of the records, which need no visit")
        screen.table(tables.corrections(plan))
    if plan._moves:
        screen.heading("Moves, in work order" if plan.ok else "Moves (not for a crew)")
        screen.table(tables.work_order(plan, wide=False))
        for flag in tables.limit_flags(plan):
            screen.say(flag, "yellow", bullet="! ")
    if paybacks := tables.paybacks(plan):
        screen.heading("What each move is worth")
        screen.table(paybacks)
    if plan.tradeoff:
        screen.heading("Best plan for each budget of moves")
        screen.table(tables.tradeoff(plan))


def print_state(state: State) -> None:
    Screen().table(tables.state_table(state))


def print_verification(verification: Verification) -> None:
    _check(Screen(), verification, None)


def print_points(rows: Sequence[PointRow], everything: bool = False) -> None:
    screen = Screen()
    movable, stuck = [row for row in rows if row["movable"]], [row for row in rows if not row["movable"]]
    screen.say(f"{counted(len(movable), 'swap point')} can move." if movable else "Nothing can move.", "bold")
    screen.table(_points(movable, Column("Can go to", [row["options"] or "" for row in movable], "text")))
    if stuck:
        screen.heading(f"{len(stuck):,} cannot move.")
    if everything:
        screen.table(_points(stuck, Column("Why not", [row["reason"] or "" for row in stuck], "text")))
        return
    by_reason: dict[str, list[str]] = defaultdict(list)
    for row in stuck:
        by_reason[row["reason"]].append(tables.named(row["element"], row["name"]))
    for reason, names in sorted(by_reason.items(), key=lambda item: -len(item[1])):
        screen.say(f"{listing(names)}: {stop(reason)}", bullet="- ")


def _points(rows: Sequence[PointRow], last: Column) -> Table:
    columns = [
        Column("Element", [tables.named(row["element"], row["name"]) for row in rows], "name"),
        Column("Kind", [row["kind"] for row in rows], "text"),
        Column("Bus", [tables.named(row["bus"], row.get("bus_name")) for row in rows], "name"),
        Column("Phase", [row["phase"] or "" for row in rows], "phases"),
        Column("kW", [fixed(row["kw"], 2) for row in rows]),
        Column("Customers", [fixed(row["customers"], 0) for row in rows]),
    ]
    return Table([*columns, last])


def _check(screen: Screen, check: Verification, plan: Plan | None) -> None:
    screen.say(evidence.check_headline(check), "bold" if check.passed else "bold red")
    for problem in check.problems:
        screen.say(stop(problem), "red", bullet="! ")
    screen.table(evidence.check_table(check, plan))
    if (controls := check.controls) is not None:
        screen.say(evidence.controls_line(check), "" if controls.holds else "yellow")
        for change in controls.changes:
            screen.say(change, bullet="- ")
        for problem in controls.problems:
            screen.say(stop(problem), "yellow", bullet="! ")
