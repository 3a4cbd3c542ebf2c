"""Joins a master and all that it names into one Script, without the commands that reach outside the engine.

The engine interprets the rest. It never sees the user's folder, so it cannot write there, and it does not trip over
Windows' spelling of file names.
"""

import re
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from phaseswap_pp.adapters.opendss import side_effects
from phaseswap_pp.adapters.opendss.script import Command, Script, quoted
from phaseswap_pp.adapters.opendss.script_files import ScriptFiles
from phaseswap_pp.adapters.opendss.syntax import expanded, parameters, unquoted, written_value
from phaseswap_pp.errors import InputError
from phaseswap_pp.runtime.input_limits import MAX_NESTING, MAX_SCRIPT_COMMANDS, MAX_SCRIPT_FILES

_CONTINUING = {"more", "m", "~"}
_SELECTING = {"new", "edit", "batchedit", "select", "?"}
_FILE_NAME = re.compile(r"(?:^|\.)((?:pq)?csv|sng|dbl)[a-z]*$")
_FILE_PROPERTY = re.compile(
    r"""(?<![\w.@])(file|(?:pq)?csv[a-z]*|sng[a-z]*|dbl[a-z]*)\s*=\s*("[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|[^\s,)\]}"']+)""",
    re.IGNORECASE,
)
_OF_A_FUSE = re.compile(r"""([\w?]+\s+(\w+\s*=\s*)?)?["'(\[]?fuse\.""", re.IGNORECASE)
_FUSE, _UNKNOWN = "fuse", "unknown"  # What a continuation line would edit, where that matters.


class _Reading(NamedTuple):
    """What came of one script, with all that it names."""

    commands: slice
    redirects: int
    folder: Path
    selected: str
    variables: dict[str, str]


class Flattener:
    def __init__(self, command_names: Sequence[str], option_names: Sequence[str]) -> None:
        self._command_names, self._option_names = command_names, option_names
        self._files = ScriptFiles()
        self._commands: list[Command] = []
        self._readings: dict[tuple[object, ...], _Reading] = {}
        self._resolved, self._within = cache(Path.resolve), set[Path]()
        self._text = lru_cache(MAX_NESTING)(self._text_and_suspects)
        self._redirects = 0
        self._selected = ""
        self._origin = ("", 0)

    def flatten(self, master: Path) -> Script:
        files = self._files
        self._include(master.absolute())
        sources, data = tuple(map(str, [*files.sources, *files.data])), dict(files.data.values())
        return Script(tuple(self._commands), data, files.verbatim, files.encoding, sources, tuple(files.warnings))

    def _said(self, words: str) -> str:
        return f"{self._origin[0]}, line {self._origin[1]}: {words}"

    def _include(self, path: Path) -> None:
        """A script is read once for each state that it starts in, so that a limit is met at once however it nests."""
        files, origin = self._files, self._origin
        if (real := self._resolved(path)) in self._within:
            chain = " -> ".join(each.name for each in [*files.open, path])
            raise InputError(self._said(f"a redirect loop: {chain}. Remove one."))
        if len(files.open) >= MAX_NESTING:
            raise InputError(self._said(f"redirects are nested more than {MAX_NESTING} deep, which is the limit."))
        state = (self._resolved(path.parent), path.name, len(files.open), self._selected, *files.variables.items())
        if known := self._readings.get(state):
            self._commands += self._commands[known.commands]
            self._redirects += known.redirects
            files.folder, self._selected, files.variables = known.folder, known.selected, dict(known.variables)
        else:
            first, before = len(self._commands), self._redirects
            self._within.add(real)
            self._read(path)
            self._within.remove(real)
            made = slice(first, len(self._commands)), self._redirects - before
            self._readings[state] = _Reading(*made, files.folder, self._selected, dict(files.variables))
        self._origin = origin if files.open else self._origin
        if self._redirects > MAX_SCRIPT_FILES:
            raise InputError(self._said(f"the script has more than {MAX_SCRIPT_FILES:,} redirects, the limit."))
        if len(self._commands) > MAX_SCRIPT_COMMANDS:
            self._origin = self._commands[MAX_SCRIPT_COMMANDS][1:]
            raise InputError(self._said(f"the script has more than {MAX_SCRIPT_COMMANDS:,} commands, the limit."))

    def _text_and_suspects(self, path: Path) -> tuple[str, set[int]]:
        return (text := self._files.text(path)), side_effects.suspect_lines(text)

    def _read(self, path: Path) -> None:
        (text, suspects), file, in_comment = self._text(path), str(path), False
        self._files.open.append(path)
        self._files.folder = path.parent
        self._redirects += 1
        for number, line in enumerate(map(str.strip, text.split("\n")), 1):
            if in_comment or line.startswith("/*"):
                in_comment = "*/" not in line
            elif line[:4].lower() == "new " and number not in suspects:  # Nearly all of a large circuit.
                self._commands.append((line, file, number))
                self._selected = ""
            elif line and not line.startswith(("!", "//")):
                self._origin = (file, number)
                self._line(line, number in suspects)
        self._files.open.pop()

    def _keep(self, line: str) -> None:
        self._commands.append((line, *self._origin))

    def _line(self, line: str, is_suspect: bool) -> None:
        given = parameters(line)
        name, word, _, end = next(given, ("", "", 0, 0))
        if name:  # `Load.a.kw=5` edits that load, and `kw=5` the active element.
            command = "edit" if "." in name else "more"
        else:
            command = expanded(self._files.value(word).lower(), self._command_names)
        if command in _SELECTING or command in _CONTINUING:
            self._follow_selection(command, line)
            self._keep(self._definition(line) if is_suspect else line)
        elif command in ("set", "solve", "solveall"):
            self._options(command, line[end:])
        elif command in side_effects.SOLVING:
            self._keep(side_effects.SOLVING[command] + line[end:].partition("!")[0].rstrip())
            self._files.verbatim &= command != "estimate"
        elif command in ("redirect", "compile", "cd", "buscoords", "latlongcoords"):
            self._file_command(command, next(given, ("", ""))[1], line[end:].partition("!")[0].strip())
        elif command in side_effects.REPORTS:
            self._pass_over(command, self._files.value(next(given, ("", ""))[1]))
        else:
            if command == "var":
                self._files.variables.update((key, self._files.value(value)) for key, value, _, _ in given if key)
            self._keep(line)

    def _follow_selection(self, command: str, line: str) -> None:
        if command in _SELECTING:
            self._selected = _FUSE if _OF_A_FUSE.match(line) else ""
        elif self._selected == _UNKNOWN:
            reason = "this line continues whichever element the report before it ends on. Write `Edit` and its name."
            raise InputError(self._said(reason))

    def _pass_over(self, command: str, subject: str) -> None:
        self._files.verbatim = False
        if command == "doscmd":
            self._files.warnings[self._said("the shell command was not run.")] = None
        elif side_effects.MOVES_THE_SELECTION.match(f"{command} {subject.lower()}"):
            self._selected = _UNKNOWN
        elif command == "dump" and "." in subject:
            self._line(f"Select {quoted(subject)}", is_suspect=False)

    def _definition(self, line: str) -> str:
        kept = []
        for name, value, start, end in parameters(line):
            setting = name.rpartition(".")[2]
            if side_effects.loads_a_library(name, value):
                reason = f"{name} loads the library {value}, which is never run. Use a built-in model."
                raise InputError(self._said(reason))
            if side_effects.writes_a_file(setting, self._files.value(value)):
                self._files.verbatim = False
            elif side_effects.is_action(setting) and self._selected == _FUSE:  # It writes past the fuse's memory.
                state = "closed" if value.lower().startswith("c") else value
                kept.append(f" {quoted(name.removesuffix(setting) + 'state')}=[{state} {state} {state}]")
                self._files.verbatim = False
            elif named := _FILE_NAME.search(name):
                kept.append(f" {name}={self._files.copy(self._existing(value), named[1] in ('sng', 'dbl'))}")
            elif not setting.startswith("mem"):  # The engine cannot give a memory-mapped shape's points.
                kept.append(_FILE_PROPERTY.sub(self._data_property, line[start:end]))
        return "".join(kept).strip()

    def _data_property(self, match: re.Match[str]) -> str:
        binary = match[1].lower().startswith(("sng", "dbl"))
        return f"{match[1]}={self._files.copy(self._existing(unquoted(match[2])), binary)}"

    def _existing(self, reference: str, suffix: str = "") -> Path:
        if found := self._files.find(reference, suffix):
            return found
        reason = f"the file {reference} is not in {self._files.folder}. Correct the name, or copy the file there."
        raise InputError(self._said(reason))

    def _file_command(self, command: str, reference: str, rest: str) -> None:
        files = self._files
        if " " in rest and rest.startswith(reference) and not files.find(reference, ".dss"):
            reference = rest  # A name with spaces and no quotes.
        if command == "cd":
            self._change_folder(reference, must_exist=not PureWindowsPath(files.value(reference)).anchor)
        elif command in ("redirect", "compile"):
            before, path = files.folder, self._existing(reference, ".dss")
            self._include(path)
            files.folder = before if command == "redirect" else path.parent
            files.verbatim &= command == "redirect"  # `Compile` sends the engine's output to the user's folder.
        elif found := files.find(reference):
            self._keep(f"{command} {quoted(files.copy(found, binary=False))}")
        else:
            files.warnings[f"The coordinates in {reference} were not found, so the map does not use them."] = None

    def _change_folder(self, reference: str, must_exist: bool) -> None:
        """A full path may be one of the author's machine, and `DataPath` one that the engine would make."""
        files = self._files
        files.verbatim = False
        if (found := files.find(reference)) and found.is_dir():
            files.folder = found
        elif must_exist:
            raise InputError(self._said(f"the folder {reference} is not in {files.folder}. Correct the name."))
        else:
            said = f"the folder {reference} is not on this machine, so files were looked for in {files.folder}."
            files.warnings[self._said(said)] = None

    def _options(self, command: str, options: str) -> None:
        """A `Solve` gets a line of its own, since only the engine can tell whether it would start a long run."""
        given = list(side_effects.named_options(parameters(options), self._option_names))
        unsafe = [(name, value) for name, value, _, _ in given if side_effects.is_unsafe(name, value)]
        for name, value in unsafe:
            if name == "datapath":
                self._change_folder(value, must_exist=False)
        if unsafe:  # The values after one that is left out would lose their places.
            safe = (each for each in given if each[:2] not in unsafe)
            options = "".join(f" {name}={written_value(options[start:end])}" for name, _, start, end in safe)
            self._files.verbatim = False
        elif given:
            options = options[: given[-1][3]]
        if len(given) > len(unsafe):
            self._keep("Set " + _FILE_PROPERTY.sub(self._data_property, options).strip())
        if command != "set":
            self._keep("Solve")
