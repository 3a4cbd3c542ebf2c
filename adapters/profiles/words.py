"""What a header or a label says, by the table in words.toml."""

import re
import tomllib
import unicodedata
from functools import lru_cache
from importlib.resources import files
from typing import NamedTuple

IMPORT, NET, EXPORT = 1, 0, -1


class Unit(NamedTuple):
    name: str
    kind: str  # As --profile-unit has it, or "v".
    exponent: int = 0  # The power of ten that turns it into that.


class Tag(NamedTuple):
    """What is said of a value, beyond whose it is."""

    phases: str = ""
    part: str = ""  # "p", "q", "v" or "other".
    unit: Unit | None = None
    way: int = NET
    register: str = ""  # A meter's registers add up.
    cumulative: bool = False

    def joined(self, other: "Tag | None") -> "Tag | None":
        """Both together, or None if they disagree. The other's direction prevails."""
        if other is None or "other" in (self.part, other.part):
            return other and Tag(part="other")
        if any(mine and its and mine != its for mine, its in zip(self[:3], other[:3], strict=True)):
            return None
        both = Tag._make(its or mine for mine, its in zip(self, other, strict=True))
        return both._replace(register=f"{self.register} {other.register}".strip())


_TABLE = tomllib.loads(files(__package__).joinpath("words.toml").read_text(encoding="utf-8"))
WORDS = {kind: frozenset(text.split()) for kind, text in _TABLE["words"].items()}
SENTINELS = _TABLE["sentinels"]
ELAPSED_SECONDS = {w: n for kind, n in (("hours", 3600), ("minutes", 60), ("seconds", 1)) for w in WORDS[kind]}
_IDS = _TABLE["words"]["id"].split()
_TIME = WORDS["time"] | WORDS["date"] | WORDS["step"] | ELAPSED_SECONDS.keys()
UNITS = {
    f"{prefix}{base}{hours}".lower(): Tag("", part, Unit(f"{prefix}{base}{hours}", f"kw{hours}", exponent))
    for prefix, exponent in (("", -3), ("k", 0), ("M", 3), ("G", 6))
    for base, part in (("W", "p"), ("var", "q"))
    for hours in ("", "h")
} | dict.fromkeys(WORDS["multiplier"], Tag(unit=Unit("multiplier", "multiplier")))
UNITS |= dict.fromkeys(("v", "volt", "volts"), Tag("", "v", Unit("V", "v"))) | {"kv": Tag("", "v", Unit("kV", "v", 3))}
_PHASES = {"a": "A", "b": "B", "c": "C", "l1": "A", "l2": "B", "l3": "C", "abc": "ABC"}
_PHASES |= {"ab": "AB", "ba": "AB", "bc": "BC", "cb": "BC", "ca": "AC", "ac": "AC"}
# Elsewhere than in a column of phases, these would be part of a name.
_PHASE_CELLS = _PHASES | dict(zip(("1", "2", "3", "r", "s", "t", "an", "bn", "cn"), "ABC" * 3, strict=True))
_PHASE_CELLS |= dict.fromkeys(("", "all", "total", "123", "l1l2l3"), "")
_PARTS = {"active": "p", "reactive": "q", "voltage": "v", "other": "other"}
TAGS = {
    **{word: Tag() for kind in ("plain", "total", "import", "use", "export") for word in WORDS[kind]},
    **{word: Tag(part=part) for kind, part in _PARTS.items() for word in WORDS[kind]},
    **{word: Tag(register=word) for word in WORDS["register"]},
    **dict.fromkeys(WORDS["cumulative"], Tag(cumulative=True)),
    **{word: Tag(phases) for word, phases in _PHASES.items()},
    **{f"{part}{word}": Tag(_PHASES[word], part) for part in "pq" for word in "abc"},
    **{f"{part}mult": UNITS["mult"]._replace(part=part) for part in "pq"},
    **UNITS,
}
_SPELLED_UNIT = re.compile(
    r"\b(?:(kilo|mega|giga) ?|([kmg]))?(w|watts?|vars?|vatios?)( ?(?:hs?|hrs?|hours?|stunden?|heures?|horas?|uur))?\b"
)


@lru_cache(maxsize=1 << 14)
def words(text: str) -> tuple[str, ...]:
    """In lower case and without accents."""
    for pattern, replacement in _TABLE["respellings"]:
        text = re.sub(pattern, replacement, text)
    text = re.sub(r"(?i)[km](?:w|var)h?(?![a-z])", lambda unit: f" {unit[0].lower()}", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return tuple(_SPELLED_UNIT.sub(_symbol, " ".join(re.findall(r"[^\W_]+", plain.casefold()))).split())


def _symbol(unit: re.Match[str]) -> str:
    return (unit[1] or unit[2] or "")[:1] + ("var" if unit[3].startswith("var") else "w") + "h" * bool(unit[4])


def says(text: str, kind: str) -> bool:
    return not WORDS[kind].isdisjoint(words(text))


def tag_of(text: str, *, strict: bool = True) -> Tag | None:
    """What the words say together. None if they disagree or, when `strict`, if one is unknown."""
    imports = says(text, "import") or (says(text, "use") and not says(text, "export"))
    tag: Tag | None = Tag(way=(imports and "net" not in words(text)) - says(text, "export"))
    for word in sorted(words(text), key=lambda word: word not in WORDS["other"]):
        tag = tag and tag.joined(TAGS.get(word, None if strict else Tag()))
    return tag


def phase_of(cell: str) -> Tag | None:
    word = "".join(words(cell.removesuffix(".0"))).removeprefix("phase")
    return Tag(_PHASE_CELLS[word]) if word in _PHASE_CELLS else None


def is_time_name(text: str) -> bool:
    found = set(words(text))
    return bool(found & _TIME) and not found - _TIME - WORDS["end"] - WORDS["beside_time"]


def is_unnamed(text: str) -> bool:
    """True of what pandas and Excel call a column that has no name."""
    return bool(re.fullmatch(r"|#|index|row|unnamed: \d+|level_\d+|__index_level_\d+__", text.casefold()))


def id_rank(text: str) -> int | None:
    """How surely a header announces ids: the lower, the surer."""
    found = [*(re.sub(r"(?<=.{3})(id|name|number|no|nr)$", "", word) for word in words(text)), *words(text)]
    if is_time_name(text) or any(word in UNITS or word.isdecimal() for word in found):
        return None
    return min((_IDS.index(word) for word in found if word in _IDS), default=None)
