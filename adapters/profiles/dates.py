"""The spellings of one date, and of one time of day.

Parsers such as pandas' and dateutil's swap day and month to make a date fit, and fill in missing parts. These do not.
"""

import calendar
import datetime as dt
import re

MINUTE, HOUR, DAY = 60, 3600, 86_400
EXCEL_EPOCH = -25_569  # Days from 1970 to Excel's day 0.
_YEARS, _PIVOT, _NOON = range(1900, 2200), 70, 12  # A year of two digits below the pivot is in this century.
SERIALS = (20_000, 80_000)  # The years 1954 to 2119.
# For Arrow, which parts all the distinct cells at once.
DATE_AND_CLOCK = (
    r"(?i)^(?P<date>.*?)(?:(?:^|[\sT_]+)(?P<clock>\d+:\d\d.*|\d\d?\s*[ap]\.?m\b.*)"
    r"|(?:\s+|T)(?P<terse>\d\d?[.h]\d\d(?:\.\d\d)?)|T(?P<compact>\d{2,6}(?:Z|[-+][\d:]+)?))?$"
)

RESPELLINGS = (
    (r"[\s\x{a0}\x{202f}]+", " "),
    (r"^(\d{4}-\d\d-\d\d) (\d\d)$", r"\1 \2:00"),
    (r"^(\pL{3} \pL{3} \d\d?) (\d\d:.*) (\d{4})$", r"\1 \3 \2"),  # Sat Jan 13 18:30:00 2024
)

_MONTHS = (
    "january januar janvier enero gennaio januari janeiro jänner",
    "february februar février fevrier febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2,
    "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10,
    "aedt": 11, "nzst": 12, "nzdt": 13,
}  # fmt: skip
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_DATE = re.compile(r"(\d{1,4}|[^\W\d]{3,10})[-/., ]{1,2}(\d{1,2}|[^\W\d]{3,10})[-/., ]{1,2}(\d{1,4})[.,]?")
_CLOCK = re.compile(
    r"(?P<hours>\d{1,6})(?:[:.h](?P<minutes>[0-5]\d)(?:[:.](?P<seconds>[0-5]\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.? ?m\.?|uhr|h)?\s*(?P<zone>[a-z]{1,4})?"
    r"\s*(?:(?P<sign>[-+])(?P<ahead>[01]?\d|2[0-4]):?(?P<and_minutes>[0-5]\d)?)?"
)


def has_clock(cell: str) -> bool:
    return bool(re.search(r"(?i)\d:\d\d|^\d\d?\s*[ap]\.?m\b|\d[\sT]\d\d?(\s*[ap]\.?m\b|[.h]\d\d)|\dT\d\d", cell[:80]))


def has_date(cell: str) -> bool:
    start = _DATE.match(_plain(cell[:80]))
    return bool(start and any(day_of(start[0], order) is not None for order in ("dmy", "mdy"))) or bool(
        re.match(r"\d{8}T", cell)
    )


def is_moment(cell: str) -> bool:
    return has_clock(cell) or has_date(cell)


def has_time_of_day(cell: str) -> bool:
    """A date's own midnight is none."""
    return has_clock(cell) and not re.search(r"(?i)[ T](0?0:00(:00)?(\.0+)?|12:00(:00)? ?AM)$", cell)


def is_change_day(date: dt.date) -> bool:
    """Whether clocks may change somewhere."""
    return date.month in (3, 4, 9, 10, 11) and date.weekday() == calendar.SUNDAY


def _plain(text: str) -> str:
    return re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", " ".join(text.casefold().split())))


def _month(word: str) -> int:
    found = [k for k, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(found) == 1 else 0


def day_of(text: str, order: str) -> int | None:
    """Days since 1970, or None if the text is no date in that order of day and month."""
    text = _plain(text)
    if (serial := re.fullmatch(r"(\d{5})(\.0+)?", text)) and SERIALS[0] <= int(serial[1]) <= SERIALS[1]:
        return int(serial[1]) + EXCEL_EPOCH
    parts = _DATE.fullmatch(text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)|(\d\d?)([a-z]{3})(\d{4})", text)
    if not parts:
        return None
    first, second, third = (part for part in parts.groups() if part)
    if re.fullmatch(r"\d{4}", first):
        year, month, day = first, second, third
    elif not first.isdecimal() or (second.isdecimal() and order == "mdy"):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    if len(year) not in (2, 4):
        return None
    century = 0 if year[2:] else 2000 if int(year) < _PIVOT else 1900
    try:
        date = dt.date(century + int(year), int(month) if month.isdecimal() else _month(month), int(day))
    except ValueError:
        return None
    return (date - dt.date(1970, 1, 1)).days if date.year in _YEARS else None


def clock_of(text: str) -> tuple[int, int | None] | None:
    """Seconds since midnight, and seconds ahead of UTC if that is said. None if the text is no time."""
    text = re.split(r"\s[-–]\s|–|\[", " ".join(text.casefold().split()))[0].strip()  # An interval counts by its start.
    text = re.sub(r"^(\d\d)(\d\d)(\d\d)?(?=$|[-+z])", lambda compact: ":".join(filter(None, compact.groups())), text)
    parts = _CLOCK.fullmatch(text)
    if not parts or (parts["zone"] and parts["zone"] not in _ZONE_HOURS):
        return None
    hours = int(parts["hours"])
    if parts["half"]:
        if hours > _NOON:
            return None
        hours = hours % 12 + 12 * (parts["half"] == "p")
    seconds = 3600 * hours + 60 * int(parts["minutes"] or 0) + round(float((parts["seconds"] or "0").replace(",", ".")))
    if parts["sign"]:
        ahead = 3600 * int(parts["ahead"]) + 60 * int(parts["and_minutes"] or 0)
        return seconds, -ahead if parts["sign"] == "-" else ahead
    return seconds, 3600 * _ZONE_HOURS[parts["zone"]] if parts["zone"] else None
