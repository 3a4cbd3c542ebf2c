"""What `inspect` prints of meter data."""

from phaseswap_pp.errors import counted, listing
from phaseswap_pp.report.formatting import duration, fixed
from phaseswap_pp.report.screen import Screen
from phaseswap_pp.report.tables import Column, Table
from phaseswap_pp.results.inspection import MeterAccount

_MOST_SHOWN = 20  # Of any list, without --all.


def print_meter_account(account: MeterAccount, *, everything: bool = False) -> None:
    screen, most = Screen(), 10**9 if everything else _MOST_SHOWN
    screen.heading(f"How {account.source} is read")
    names, roles = list(account.columns)[:most], list(account.columns.values())[:most]
    screen.table(
        Table([Column("Column", names, "name"), Column("Role", roles, "text")], _more(len(account.columns) - most))
    )
    screen.say()
    period = f"{duration(account.steps * account.step_hours)}{f', from {account.start}' * bool(account.start)}"
    for line in (
        f"Unit: {', '.join(account.units)}.",
        f"Period: {period}, in {counted(account.steps, 'step')} of {duration(account.step_hours)}.",
        f"Meters matched: {len({meter for row in account.matched for meter in row.meters}):,}.",
        f"Meters unmatched, and skipped: {listing(account.meters_skipped, most) or 'none'}.",
        f"Meters of the map without data: {listing(account.meters_without_data, most) or 'none'}.",
        f"Loads without data: {listing(account.loads_without_data, most) or 'none'}.",
        f"Gaps filled: {account.gaps:,}.",
        f"Peak of the metered loads: {account.peak_kw:,.1f} kW. The model gives them {account.model_kw:,.1f} kW.",
    ):
        screen.say(line, bullet="- ")
    screen.say()
    rows = sorted(account.matched, key=lambda row: -abs(row.peak_kw - row.model_kw))[:most]
    columns = [
        Column("Element", [row.element for row in rows], "name"),
        Column("Meters", [listing([each for each in row.meters if each != row.element], most) for row in rows], "name"),
        Column("Gaps", [fixed(row.gaps, 0) for row in rows]),
        Column("Peak kW", [fixed(row.peak_kw, 2) for row in rows]),
        Column("Model kW", [fixed(row.model_kw, 2) for row in rows]),
    ]
    screen.table(Table(columns, _more(len(account.matched) - most)))


def _more(count: int) -> list[str]:
    return [f"And {count:,} more, which --all shows."] if count > 0 else []
