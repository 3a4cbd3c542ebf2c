"""A row for each feeder, ranked by saving: as `summary.csv`, a DataFrame and a table on the terminal."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from phaseswap_pp.errors import InputError, counted
from phaseswap_pp.fleet.feeder_folder import SUMMARY
from phaseswap_pp.report.formatting import fixed, money, rounded, stop
from phaseswap_pp.report.moves_csv import csv_bytes
from phaseswap_pp.report.screen import Screen
from phaseswap_pp.report.tables import Column, Table
from phaseswap_pp.runtime import results_folder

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

    def with_plan(self, plan: Mapping[str, Any]) -> "Row":
        """`plan` is the content of a plan.json. A failed check leaves no figure to trust."""
        check, limits, economics = (plan.get(key) or {} for key in ("verification", "limits", "economics"))
        row = replace(self, warnings=" ".join(map(stop, plan["warnings"])))
        if check and not check["passed"]:
            return replace(row, status=CHECK_FAILED, reason=" ".join(map(stop, check["problems"])))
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
        )


COLUMNS = [field.name for field in fields(Row)]


def ranked(rows: Iterable[Row]) -> list[Row]:
    """Only a plan that a crew can use has a rank."""
    ordered = sorted(rows, key=lambda row: (STATUSES.index(row.status), -(row.saving_kw or 0), row.model))
    return [replace(row, rank=rank) if row.status == OK else row for rank, row in enumerate(ordered, 1)]


def check_replaceable(out: Path, *, force: bool) -> None:
    """A summary with our own header is a batch's, which the next batch replaces."""
    results_folder.check_folder(out, (), force=True)
    path, header = out / SUMMARY, csv_bytes([], COLUMNS)
    try:
        with path.open("rb") as file:
            is_ours = file.read(len(header)) == header
    except OSError:
        is_ours = not os.path.lexists(path)
    if not (is_ours or force):
        raise InputError(f"{path} is not as a batch writes it. Move it elsewhere, or pass --force to replace it.")


def write(out: Path, rows: Sequence[Row]) -> None:
    results_folder.write_file(out / SUMMARY, csv_bytes(map(asdict, rows), COLUMNS))


def as_frame(rows: Sequence[Row]) -> Any:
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
    if any(row.moves is not None and not row.checked for row in rows):
        screen.say("The plans were not checked in OpenDSS.", "yellow")
    screen.say(f"The summary is in {out / SUMMARY}")
