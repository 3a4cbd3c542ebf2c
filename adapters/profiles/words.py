"""The words of headers, and what they say of a column."""

import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    kind: str  # As --profile-unit has it.
    exponent: int = 0  # The power of ten that turns it into that.


class Tag(NamedTuple):
    """What a header or a cell says about a value, beyond whose it is."""

    phases: str = ""
    part: str = ""  # "p" or "q".
    unit: Unit | None = None

    def joined(self, other: "Tag | None") -> "Tag | None":
        """Both together, or None if they disagree."""
        if other is None or any(mine and its and mine != its for mine, its in zip(self, other, strict=True)):
            return None
        return Tag(self.phases or other.phases, self.part or other.part, self.unit or other.unit)


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


UNITS = {
    f"{prefix}{base}{hours}".lower(): Tag("", part, Unit(f"{prefix}{base}{hours}", f"kw{hours}", exponent))
    for prefix, exponent in (("", -3), ("k", 0), ("M", 3), ("G", 6))
    for base, part in (("W", "p"), ("var", "q"))
    for hours in ("", "h")
}
UNITS |= dict.fromkeys(
    _set("multiplier multipliers mult pu factor scaling"), Tag(unit=Unit("multiplier", "multiplier"))
)
_PHASES = {"a": "A", "b": "B", "c": "C", "l1": "A", "l2": "B", "l3": "C", "abc": "ABC"}
_PHASES |= {"ab": "AB", "ba": "AB", "bc": "BC", "cb": "BC", "ca": "AC", "ac": "AC"}
# Elsewhere than in a column of phases, these would be part of a name.
_PHASE_CELLS = _PHASES | dict(zip(("1", "2", "3", "r", "s", "t", "an", "bn", "cn"), "ABC" * 3, strict=True))
_PHASE_CELLS |= dict.fromkeys(("", "all", "total", "123", "l1l2l3"), "")
_PLAIN = _set(
    "value values val data reading readings power energy consumption usage demand load import imported delivered net "
    "interval average avg mean in phase wert messwert leistung energie verbrauch valeur puissance consommation valor "
    "consumo potencia energia valore waarde verbruik"
)
_QUALIFIERS = {
    **dict.fromkeys(_PLAIN, Tag()),
    **dict.fromkeys(_set("p active real wirkleistung wirkenergie activa"), Tag(part="p")),
    **dict.fromkeys(_set("q reactive blindleistung blindenergie reactiva"), Tag(part="q")),
    **{word: Tag(phases) for word, phases in _PHASES.items()},
    **{f"{part}{word}": Tag(_PHASES[word], part) for part in "pq" for word in "abc"},
    **UNITS,
    "pmult": UNITS["mult"]._replace(part="p"),
    "qmult": UNITS["mult"]._replace(part="q"),
}

ELAPSED_SECONDS = {
    **dict.fromkeys(_set("h hr hrs hour hours stunde heure hora"), 3600),
    **dict.fromkeys(_set("min mins minute minutes"), 60),
    **dict.fromkeys(_set("s sec secs second seconds"), 1),
}
DATE = _set("date day datum jour fecha dato")
STEP = _set("step steps timestep period interval slot snapshot snapshots")
END = _set("end ending to until bis fin ende")
_TIME = DATE | STEP | ELAPSED_SECONDS.keys() | _set(
    "time times timestamp timestamps datetime t ts dt tstp start from utc epoch zeit uhrzeit zeitstempel zeitpunkt von "
    "horodate horodatage temps tiempo tijd tid ora"
)  # fmt: skip
_BESIDE_TIME = END | _set(
    "stamp read reading meter local gmt cet of and at in begin beginning settlement measurement unix ms iso index no "
    "number id year week simulation sim elapsed yyyy yy mm dd hh ss"
)
# The most telling first.
ID = (
    "load", "element", "device", "meter", "mpan", "nmi", "ean", "cups", "pod", "prm", "lclid", "esiid", "zahler",
    "zaehler", "zahlpunkt", "zahlernummer", "compteur", "contador", "customer", "consumer", "household", "service",
    "premise", "account", "asset", "site", "point", "serial", "name", "id", "identifier", "tag", "variable",
)  # fmt: skip
PHASE = _set("phase phases ph fase")
UNIT = _set("unit units uom einheit unite unidad")
QUANTITY = _set("quantity variable channel register measurement measure type kind")
ASIDE = _set("total sum summe temperature temp status quality flag note notes comment comments remark remarks weekday")
OTHER_QUANTITY = _set(
    "va kva mva vah kvah mvah apparent v kv volt volts voltage amp amps current pf cos hz frequency price cost "
    "tariff temperature percent cumulative zahlerstand ampere amperes amperage ka ma ah gva joule joules kj mj gj btu "
    "therm therms hp tw twh"
)
TOTAL = _set("total sum summe gesamt totale totaal")
DIRECTION = _set("direction dir flow richtung energierichtung sens sentido richting")
IMPORT = _set("import imports imported consumption consumed delivered forward bezug verbrauch soutirage afname")
EXPORT = _set(
    "export exports exported generation generated production received reverse injection einspeisung teruglevering"
)
_SPELLED_UNIT = re.compile(
    r"\b(?:(kilo|mega|giga) ?|([kmg]))?(w|watts?|vars?|vatios?)( ?(?:hs?|hrs?|hours?|stunden?|heures?|horas?|uur))?\b"
)


def words(text: str) -> list[str]:
    """The words of a header, in lower case and without accents."""
    text = re.sub(r"(?i)(?<![a-z])([km]?w)h/h\b", r"\1", text).replace("%", " percent ")
    text = re.sub(r"(?i)(?<![a-z])([kmg]?w) ?/ ?h(?![a-z\d])", r"\1 \1h", text)  # kW/h is written for either.
    text = re.sub(r"(?<![^\s_(\[])(?:A\+|\+A)(?![^\s_)\]])", "active import", text)  # The registers of a meter.
    text = re.sub(r"(?<![^\s_(\[])A-(?![^\s_)\]])", "active export", text)
    text = re.sub(r"(?i)(?<![a-z])(?:p\.u\b|per[ _]unit)", "pu", text)
    text = re.sub(r"(?i)(?<![a-z])(?:phase|ph)[ _]?([123])(?!\d)", r"l\1", text)
    text = re.sub(r"(?i)(?<![a-z])(?:phase|ph)([abc])(?![a-z])", r"\1", text)
    text = re.sub(r"(?i)(?<![a-z])power[ _]?factor", "pf", text)
    text = re.sub(r"(?i)[km](?:w|var)h?(?![a-z])", lambda unit: f" {unit[0].lower()}", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return _SPELLED_UNIT.sub(_symbol, " ".join(re.findall(r"[^\W_]+", plain.casefold()))).split()


def _symbol(unit: re.Match[str]) -> str:
    return (unit[1] or unit[2] or "")[:1] + ("var" if unit[3].startswith("var") else "w") + "h" * bool(unit[4])


def tag_of(text: str, *, strict: bool = True, also: frozenset[str] = frozenset()) -> Tag | None:
    """What the words say together. None if they disagree or, when `strict`, if one is unknown and not in `also`."""
    tag: Tag | None = Tag()
    for word in words(text):
        tag = tag and tag.joined(_QUALIFIERS.get(word, None if strict and word not in also else Tag()))
    return tag


def is_known(word: str) -> bool:
    return word in _QUALIFIERS or word in TOTAL or word in IMPORT or word in EXPORT


def phase_of(cell: str) -> Tag | None:
    word = "".join(words(cell.removesuffix(".0"))).removeprefix("phase")
    return Tag(_PHASE_CELLS[word]) if word in _PHASE_CELLS else None


def is_time_name(text: str) -> bool:
    found = set(words(text))
    return bool(found & _TIME) and found <= _TIME | _BESIDE_TIME


def is_unnamed(text: str) -> bool:
    """True of what pandas and Excel call a column that has no name."""
    return bool(re.fullmatch(r"|#|index|row|unnamed: \d+|level_\d+|__index_level_\d+__", text.casefold()))


def id_rank(text: str) -> int | None:
    """How surely a header announces ids: the lower, the surer."""
    found = [re.sub(r"(?<=.{3})(id|name|number|no|nr)$", "", word) for word in words(text)] + words(text)
    if is_time_name(text) or any(word in UNITS or word.isdecimal() for word in found):
        return None
    return min((ID.index(word) for word in found if word in ID), default=None)
