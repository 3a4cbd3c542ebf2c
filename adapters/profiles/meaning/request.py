"""What the user asks for, and what the user says of the columns."""

from dataclasses import dataclass, field
from functools import cached_property

from phaseswap_pp.adapters.profiles.layout.table import Column, Table
from phaseswap_pp.adapters.profiles.names import Names, key
from phaseswap_pp.adapters.profiles.words import EXPORT, IMPORT, NET, Tag, words
from phaseswap_pp.errors import InputError
from phaseswap_pp.options import Inputs

# The roles of a column of values, and what each says of them.
VALUES: dict[str, dict] = {
    "value": {"way": NET},
    "import": {"way": IMPORT},
    "export": {"way": EXPORT},
    "reactive": {"part": "q"},
    "cumulative": {"cumulative": True},
    "voltage": {"part": "v"},
    "readings": {},
}
LABELS = ("direction", "unit", "phase", "register")
_ROLES = ("id", "time", "date", *list(VALUES)[:-1], *LABELS, "ignore")


@dataclass(frozen=True, eq=False)
class Request:
    inputs: Inputs
    names: Names
    voltages: bool = False  # Or else powers.
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def roles(self) -> dict[str, str]:
        """By the name of a column."""
        found: dict[str, str] = {}
        for text in self.inputs.profile_column:
            role, _, name = text.partition("=")
            if (role := role.strip().lower()) not in _ROLES or not name.strip():
                raise InputError(f"--profile-column is {text!r}. Give ROLE=NAME, with one of {', '.join(_ROLES)}.")
            if found.setdefault(key(name), role) != role:
                raise InputError(f"--profile-column gives {name!r} two roles. Keep one.")
        return found

    def told(self, table: Table) -> dict[Column, str]:
        return table.roles | {c: self.roles[key(c.name)] for c in table.columns if key(c.name) in self.roles}

    def is_export(self, cell: str) -> bool:
        marks = self.inputs.export_label
        return any(key(mark) == key(cell) or (words(mark) and {*words(mark)} <= {*words(cell)}) for mark in marks)

    def wants(self, tag: Tag) -> bool:
        return tag.part in (("", "v") if self.voltages else ("", "p", "q"))
