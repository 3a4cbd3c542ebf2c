"""The phases that the meters show: on the terminal, as `phases.csv` and as a page."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields
from typing import NamedTuple

from phaseswap_pp.errors import counted, listing
from phaseswap_pp.network.model import Network
from phaseswap_pp.report.formatting import fixed, stop
from phaseswap_pp.report.headline import Answer
from phaseswap_pp.report.html import templates
from phaseswap_pp.report.moves_csv import csv_bytes
from phaseswap_pp.report.phase_map import phase_map
from phaseswap_pp.report.screen import Screen
from phaseswap_pp.report.tables import Column, Table, named
from phaseswap_pp.results.phases import Identification, PhaseRow

_SIMULATED = "How often a sure phase is right has been measured in simulation, not on field data."
_EVIDENCE = "Evidence is the natural logarithm of the odds against the next best phase."


class Sorted(NamedTuple):
    wrong: list[PhaseRow]
    new: list[PhaseRow]  # With no record, or one that cannot name its group.
    right: list[PhaseRow]
    unsure: list[PhaseRow]  # First those that are likely on another phase.

    @classmethod
    def of(cls, found: Identification) -> "Sorted":
        rows = cls([], [], [], [])
        for row in found.rows:
            is_new = not row.recorded or row.found.startswith("group")
            sure = rows.new if is_new else rows.right if row.found == row.recorded else rows.wrong
            (sure if row.sure else rows.unsure).append(row)
        rows.unsure.sort(key=lambda row: row.found == row.recorded)
        return rows


def print_phases(found: Identification) -> None:
    screen, rows = Screen(), Sorted.of(found)
    answer = _answer(found, rows)
    screen.say(answer.headline, "bold")
    for line in (answer.status, *answer.facts):
        screen.say(line)
    likely = [row for row in rows.unsure if row.found != row.recorded]
    for title, listed in (("Corrections", rows.wrong), ("Phases found", rows.new), ("Likely, but not sure", likely)):
        if listed:
            screen.heading(title)
            screen.table(_table(listed))
    by_note: dict[str, list[str]] = defaultdict(list)
    for row in rows.unsure:
        by_note[row.note].append(named(row.element, row.name))
    if by_note:
        screen.heading("To check on site. Until then, the record stands")
    for note, names in by_note.items():
        screen.say(f"{listing(names, 8)}: {stop(note)}", bullet="- ")


def phases_csv(found: Identification) -> bytes:
    rows = [{**row.to_dict(), "meters": ", ".join(row.meters)} for row in found.rows]
    return csv_bytes(rows, [each.name for each in fields(PhaseRow)])


def phases_html(found: Identification, network: Network | None) -> str:
    """`network` is the corrected one."""
    rows = Sorted.of(found)
    return (
        templates()
        .get_template("phases.html.j2")
        .render(
            found=found,
            answer=_answer(found, rows),
            corrections=_table(rows.wrong, numbered=network is not None),
            new=_table(rows.new),
            unsure=_table(rows.unsure, notes=True),
            map=network and phase_map(network, rows.wrong, rows.unsure),
            evidence_note=_EVIDENCE,
        )
    )


def _answer(found: Identification, rows: Sorted) -> Answer:
    if rows.wrong:
        headline = f"{counted(len(rows.wrong), 'record')} {'are' if rows.wrong[1:] else 'is'} wrong."
    elif rows.new:
        headline = f"{counted(len(rows.new), 'meter')} placed."
    else:
        headline = "No record is shown to be wrong." if rows.right else "No phase is sure, so the records stand."
    counts = zip(rows, ("to correct", "newly placed", "confirmed", "not sure"), strict=True)
    status = f"Of {len(found.rows):,}: " + ", ".join(f"{len(each):,} {word}" for each, word in counts if each) + "."
    data = f"From {counted(found.steps, 'step')} of voltages{' and powers' * found.used_profiles}."
    status = status if found.rows else "Nothing that can be on another phase has a meter."
    return Answer("caution" if rows.unsure or not found.rows else "good", headline, status, [], [data, _SIMULATED])


def _table(rows: Sequence[PhaseRow], *, numbered: bool = False, notes: bool = False) -> Table:
    has_groups = any(row.found.startswith("group") for row in rows)
    columns = [
        Column("#", [str(number) * numbered for number in range(1, len(rows) + 1)]),
        Column("Element", [named(row.element, row.name) for row in rows], "name"),
        Column("Bus", [row.bus for row in rows], "name"),
        Column("Recorded", [row.recorded for row in rows], "phases"),
        Column("Found", [row.found for row in rows], "text" if has_groups else "phases"),
        Column("Customers", [fixed(row.customers, 0) * bool(row.bus) for row in rows]),
        Column("Evidence", [fixed(row.evidence, 1) for row in rows]),
        Column("Why not sure", [row.note * notes for row in rows], "text"),
    ]
    return Table(columns)
