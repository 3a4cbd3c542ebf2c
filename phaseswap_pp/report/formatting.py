"""How numbers and names are written, the same on the terminal and in the report."""

import math
import re

# Controls, marks that turn the direction of text, and halves of characters that no encoding can write.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_BREAKS = re.compile("[\t\n\r\u2028\u2029]+")
_YEARS_SHOWN = (0.1, 1000)  # A payback beyond these is at once, or never.
_SHOWN_IN_DAYS = 48  # Hours: a day study reads as 24 hours.


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("", _BREAKS.sub(" ", text))


def fixed(value: float | None, decimals: int, *, signed: bool = False) -> str:
    if value is None:
        return ""
    return f"{value:{'+' if signed and round(value, decimals) else ''}z,.{decimals}f}"


def decimals_for(value: float, digits: int) -> int:
    """The decimals that show so many significant digits."""
    if not value or not math.isfinite(value):
        return 0
    return min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 9)


def rounded(value: float, digits: int = 3) -> str:
    return fixed(value, decimals_for(value, digits))


def loss_decimals(loss: float) -> int:
    """One choice for all the losses of a feeder, so that its columns line up: 1,274.46, 95.9776, 0.8803."""
    return max(min(decimals_for(loss, 6), 4), decimals_for(loss, 4))


def money(value: float | None) -> str:
    return fixed(value, 2)


def years(value: float) -> str:
    least, most = _YEARS_SHOWN
    return f"over {most:,}" if value > most else f"under {least}" if value < least else fixed(value, 1)


def duration(hours: float) -> str:
    size, unit = (24, "day") if hours >= _SHOWN_IN_DAYS else (1, "hour") if hours >= 1 else (1 / 60, "minute")
    number = fixed(hours / size, 2).rstrip("0").rstrip(".")
    return f"{number} {unit}" + ("" if number == "1" else "s")


def stop(text: str) -> str:
    """With a full stop. The first letter stays as it is, since it may begin a name."""
    return text if text.endswith((".", "!", "?")) else text + "."
