"""An OpenDSS circuit as a flat list of commands, with its data files beside it."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from phaseswap_pp.errors import InputError

DATA_FOLDER = "rephased-data"

Command = tuple[str, str, int]  # The text, and the file and line that it came from.


class Original(NamedTuple):
    """Figures from the live engine that a script was saved from, by element."""

    settings: dict[str, tuple[str | None, ...]]
    admittances: dict[str, tuple[float, ...]]
    loss_kw: float | None


@dataclass(frozen=True)
class Script:
    commands: tuple[Command, ...]
    data: dict[str, bytes] = field(default_factory=dict)  # By the relative path that the commands use.
    verbatim: bool = False  # Whether the user's own files would run the same, with no side effects.
    encoding: str = "utf-8"  # Of the names in the user's files.
    sources: tuple[str, ...] = ()  # The master first.
    warnings: tuple[str, ...] = ()
    original: Original | None = None
    additions: tuple[Command, ...] = ()  # The last of the commands, which are not from the sources.

    @classmethod
    def of(cls, text: str, origin: str) -> "Script":
        return cls(tuple((line, origin, number) for number, line in enumerate(text.split("\n"), 1) if line.strip()))

    def followed_by(self, other: "Script") -> "Script":
        return replace(self, commands=self.commands + other.commands, additions=self.additions + other.commands)

    def text(self) -> str:
        return "".join(f"{command}\n" for command, _, _ in self.commands)


def quoted(name: str) -> str:
    """A name as one token of a command, whatever it holds."""
    if all(character.isalnum() or character in "._-" for character in name):
        return name
    for opening, closing in ('""', "''", "[]", "()", "{}"):
        if closing not in name and name.isprintable():
            return f"{opening}{name}{closing}"
    raise InputError(f"The name {name!r} cannot be written in an OpenDSS command. Rename it.")


def comment(text: str) -> str:
    return "! " + "".join(character if character.isprintable() else " " for character in text)


def leg_load(device: str, leg: int) -> str:
    """The name of the Load that stands for one leg of a device, in a circuit that we write."""
    return f"Load.{device.removeprefix('Load.').replace('.', '_')}_{'abc'[leg]}"


def constant_power_load(device: str, bus: str, leg: int, delta: bool, kv: float, kva: complex) -> str:
    """One leg, with OpenDSS's fall-back to an impedance pushed out of reach."""
    nodes, rated = (f"{leg + 1}.{(leg + 1) % 3 + 1}", kv) if delta else (f"{leg + 1}", kv / 3**0.5)
    return (
        f"New {leg_load(device, leg)} phases=1 bus1={bus}.{nodes} conn={'delta' if delta else 'wye'} kv={rated:.15g} "
        f"kw={kva.real:.15g} kvar={kva.imag:.15g} vminpu=0.02 vlowpu=0.01 vmaxpu=10"
    )
