"""An OpenDSS circuit as a flat list of commands, with its data files beside it."""

from dataclasses import dataclass, field, replace

from phaseswap_pp.errors import InputError

DATA_FOLDER = "rephased-data"


@dataclass(frozen=True)
class Script:
    commands: tuple[tuple[str, str, int], ...]  # The text, and the file and line that it came from.
    data: dict[str, bytes] = field(default_factory=dict)  # By the relative path that the commands use.
    verbatim: bool = False  # Whether the user's own files would run the same, with no side effects.
    encoding: str = "utf-8"  # Of the names in the user's files.
    sources: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, text: str, origin: str) -> "Script":
        return cls(tuple((line, origin, number) for number, line in enumerate(text.split("\n"), 1) if line.strip()))

    def followed_by(self, other: "Script") -> "Script":
        return replace(self, commands=self.commands + other.commands, verbatim=False)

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
