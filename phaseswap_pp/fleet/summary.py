"""A row for each feeder, ranked by saving: as `summary.csv`, a DataFrame and a table on the terminal."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from phaseswap_pp.errors import InputError, counted
from phaseswap_pp.fleet.feeder_folder import SUMMARY
from phaseswap_pp.report.formatting import fixed, money, rounded, stop
from phaseswap_pp.report.moves_csv import csv_bytes
from phaseswap_pp.report.screen import Screen
from phaseswap_pp.report.tables import Column, Table
from phaseswap_pp.results.records import Json
from phaseswap_pp.runtime import results_folder

if TYPE_CHECKING:
    import pandas as pd

STATUSES = OK, LIMITS_NOT_MET, CHECK_FAILED, FAILED, NOT_RUN = (
    "ok", "limits not met", "check failed", "failed", "not run",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Row:
    rank: int | None = None
    model: str
    status: str = NOT_RUN
    moves: int | None = None
    saving_kw: float | None = None
    saving_percent: float | None = None
    loss_before_kw: float | None = None
    loss_after_kw: float | None = None
    yearly_saving: float | None = None
    payback_years: float | None = None
    checked: bool = False
    skipped: bool = False
    seconds: float | None = None
    folder: str
    reason: str = ""
    warnings: str = ""
    shapes_saving_percent: float | None = None  # New columns go last, for scripts that count them.

    def with_plan(self, plan: Json) -> "Row":
        """`plan` is the content of a plan.json. A failed check leaves no figure to trust."""
        check, limits, economics = (plan.get(key) or {} for key in ("verification", "limits", "economics"))
        row = replace(self, warnings=" ".join(map(stop, plan["warnings"])))
        for verdict, key in ((check, "passed"), (check.get("controls"), "holds")):
            if verdict and not verdict[key]:
                return replace(row, status=CHECK_FAILED, reason=" ".join(map(stop, verdict["problems"])))
        return replace(
            row,
            status=OK if limits.get("met", True) else LIMITS_NOT_MET,
            reason="; ".join(limits.get("unmet", ())),
            moves=len(plan["moves"]),
            saving_kw=plan["saving_kw"],
            saving_percent=plan["saving_percent"],
            loss_before_kw=plan["before"]["loss_kw"],
            loss_after_kw=plan["after"]["loss_kw"],
            yearly_saving=economics.get("yearly_saving"),
            payback_years=economics.get("payback_years"),
            checked=bool(check),
            shapes_saving_percent=(plan.get("over_shapes") or {}).get("saving_percent"),
        )


COLUMNS = [field.name for field in fields(Row)]
_FIRST_COLUMNS = COLUMNS[: COLUMNS.index("warnings") + 1]  # Those of release 0.1.0.


def ranked(rows: Iterable[Row]) -> list[Row]:
    """Only a plan that a crew can use has a rank."""
    ordered = sorted(rows, key=lambda row: (STATUSES.index(row.status), -(row.saving_kw or 0), row.model))
    return [replace(row, rank=rank) if row.status == OK else row for rank, row in enumerate(ordered, 1)]


def check_replaceable(out: Path, *, force: bool) -> None:
    """A summary with the header of this release or an earlier one is a batch's, which the next batch replaces."""
    results_folder.check_folder(out, (), force=True)
    path = out / SUMMARY
    headers = [csv_bytes([], COLUMNS[:count]) for count in range(len(_FIRST_COLUMNS), len(COLUMNS) + 1)]
    try:
        with path.open("rb") as file:
            is_ours = file.readline(len(headers[-1])) in headers
    except OSError:
        is_ours = not os.path.lexists(path)
    if not (is_ours or force):
        raise InputError(f"{path} is not as a batch writes it. Move it elsewhere, or pass --force to replace it.")


def write(out: Path, rows: Sequence[Row]) -> None:
    results_folder.write_file(out / SUMMARY, csv_bytes(map(asdict, rows), COLUMNS))


def as_frame(rows: Sequence[Row]) -> "pd.DataFrame":
    import pandas as pd

    kinds = {int | None: "Int64", float | None: "float64"}
    frame = pd.DataFrame(map(asdict, rows), columns=COLUMNS)
    return frame.astype({field.name: kinds[field.type] for field in fields(Row) if field.type in kinds})  # type: ignore[index]


def print_summary(rows: Sequence[Row], out: Path) -> None:
    screen = Screen()
    columns = [
        Column("Feeder", [row.folder for row in rows], "name"),
        Column("Status", [row.status for row in rows], "text"),
        Column("Moves", [fixed(row.moves, 0) for row in rows]),
        Column("Saving kW", ["" if row.saving_kw is None else rounded(row.saving_kw, 4) for row in rows]),
        Column("Saving %", [fixed(row.saving_percent, 2) for row in rows]),
        Column("Over shapes %", [fixed(row.shapes_saving_percent, 2) for row in rows]),
        Column("Saving a year", [money(row.yearly_saving) for row in rows]),
    ]
    screen.table(Table(columns))
    if troubled := [row for row in rows if row.status != OK]:
        screen.say()
    for row in troubled:
        screen.say(f"{row.model}: {row.status}: {stop(row.reason)}", "red", bullet="! ")
    tally = ", ".join(f"{count:,} {status}" for status, count in Counter(row.status for row in rows).items())
    screen.heading(f"{counted(len(rows), 'feeder')}: {tally}.", "bold red" if troubled else "bold green")
    if skipped := sum(row.skipped for row in rows):
        screen.say(f"Skipped as finished and unchanged: {skipped:,}.")
    if any(row.shapes_saving_percent is not None for row in rows):
        screen.say("Over shapes: what a snapshot's plan saves over the model's load shapes. --shapes plans for them.")
    if any(row.moves is not None and not row.checked for row in rows):
        screen.say("The plans were not checked in OpenDSS.", "yellow")
    screen.say(f"The summary is in {out / SUMMARY}")
