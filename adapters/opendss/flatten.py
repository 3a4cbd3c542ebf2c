"""Reads a master and all that it names into one Script that only builds and solves the circuit.

The engine never sees the user's folder. So it cannot write there, open a viewer or run a shell, and it does not
trip over Windows' spelling of file names.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from phaseswap_pp.adapters.opendss import paths
from phaseswap_pp.adapters.opendss.script import DATA_FOLDER, Script, quoted
from phaseswap_pp.adapters.opendss.syntax import Parameter, expanded, parameters, unquoted
from phaseswap_pp.errors import InputError
from phaseswap_pp.runtime import input_limits, text_files

_CONTINUING = {"more", "m", "~"}
_DEFINING = {"new", "edit", "batchedit", "select", *_CONTINUING}
_MODELLING = {
    "enable", "disable", "open", "close", "clear", "clearall", "reset", "init", "buildy", "var", "remove",
    "calcvoltagebases", "setkvbase", "setbusxy", "makebuslist", "reprocessbuses", "allocateloads", "setloadandgenkv",
    "reduce", "interpolate", "reconductor", "makeposseq", "capacity", "rotate",
    "_initsnap", "_solvenocontrol", "_samplecontrols", "_docontrolactions", "_solvedirect", "_solvepflow",
}  # fmt: skip
_WITHOUT_ITS_REPORT = {"estimate": "AllocateLoads", "solveall": "Solve"}
# Options that write files, or that leave the clock or the solver in another state than a snapshot.
_DROPPED_OPTIONS = {
    "editor", "demandinterval", "diverbose", "log", "recorder", "tracecontrol", "querylog", "showexport", "casename",
    "overloadreport", "voltexceptionreport", "registryupdate", "dssvisualizationtool", "number", "hour", "sec", "time",
    "activeactor", "cpu", "parallel",
}  # fmt: skip

_FILE_NAME = re.compile(r"(?:^|\.)((?:pq)?csv|sng|dbl)[a-z]*$")
_FILE_PROPERTY = re.compile(
    r"""(?<![\w.])(file|(?:pq)?csv[a-z]*|sng[a-z]*|dbl[a-z]*)\s*=\s*("[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|[^\s,)\]}"']+)""",
    re.IGNORECASE,
)
_SUSPECT = re.compile(r"file|csv|sng|dbl|userm|shaftm|dynadl|deb|mem|acti| a[ction]*\s*=")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_STRAY_BYTES = re.compile(rb"\xef\xbb\xbf|[\x00\x0b\x0c\x1a]|\r(?!\n)|\n[ \t]+/\*")
_ODD_SPACE = re.compile("[\0\xa0\u2007\u202f\u200b]")  # As pasted from a web page or a document.
_OF_A_FUSE = re.compile(r"""(\w+\s+(\w+\s*=\s*)?)?["'(\[]?fuse\.""", re.IGNORECASE)
_LIBRARY = re.compile(r"(?:^|\.)(userm|shaftm|dynadl)[a-z]*$")


class Flattener:
    def __init__(self, command_names: Sequence[str], option_names: Sequence[str]) -> None:
        self._command_names, self._option_names = command_names, option_names
        self._commands: list[tuple[str, str, int]] = []
        self._data: dict[Path, tuple[str, bytes]] = {}
        self._variables: dict[str, str] = {}
        self._open: list[Path] = []
        self._sources: list[Path] = []
        self._warnings: list[str] = []
        self._folder = Path()
        self._verbatim = True
        self._encoding = "utf-8"
        self._in_time_mode = self._in_fuse = False
        self._origin = ("", 0)

    def flatten(self, master: Path) -> Script:
        self._read(master.absolute())
        sources = tuple(dict.fromkeys(map(str, [*self._sources, *self._data])))
        data = dict(self._data.values())
        return Script(tuple(self._commands), data, self._verbatim, self._encoding, sources, tuple(self._warnings))

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{self._origin[0]}, line {self._origin[1]}: {reason}")

    def _read(self, path: Path) -> None:
        if path.resolve() in map(Path.resolve, self._open):
            raise self._refusal(f"a redirect loop: {' -> '.join(p.name for p in [*self._open, path])}. Remove one.")
        if len(self._open) >= input_limits.MAX_NESTING:
            raise self._refusal(f"redirects are nested more than {input_limits.MAX_NESTING} deep, which is the limit.")
        if len(self._sources) >= input_limits.MAX_SCRIPT_FILES:
            raise self._refusal(
                f"the script has more than {input_limits.MAX_SCRIPT_FILES:,} redirects, which is the limit."
            )
        raw = text_files.read_bytes(path)
        text = text_files.decode(raw, path)
        if len(_CONTROL_CHARACTER.findall(text[:4096])) > 0.03 * len(text[:4096]) + 1:
            raise InputError(f"{path} is not an OpenDSS script: it is not text.")
        wide = raw.count(0) > len(raw) // 4
        not_utf8 = not wide and raw.decode("utf-8", errors="ignore").encode() != raw
        legacy = not_utf8 and text_files.is_legacy(raw)
        self._verbatim &= not wide and not _STRAY_BYTES.search(raw)
        self._open.append(path)
        self._sources.append(path)
        self._folder = path.parent
        in_comment = False
        for number, line in enumerate(text.split("\n"), 1):
            written, line = line, _ODD_SPACE.sub(" ", line).strip()
            self._verbatim &= line == written.strip(" \t")
            if in_comment or line.startswith("/*"):
                in_comment = "*/" not in line
            elif line and not line.startswith(("!", "//")):
                self._origin = (str(path), number)
                if not_utf8 and not line.partition("!")[0].isascii():
                    self._verbatim, self._encoding = False, "cp1252" if legacy else self._encoding
                self._line(line)
        self._open.pop()

    def _line(self, line: str) -> None:
        given = parameters(line)
        name, word, _, end = next(given, ("", "", 0, 0))
        command = "edit" if name else expanded(word.lower(), self._command_names)
        if command in _DEFINING:
            self._in_fuse = self._in_fuse if command in _CONTINUING else bool(_OF_A_FUSE.match(line))
            self._keep(self._definition(line) if _SUSPECT.search(line.lower()) else line)
        elif command in _WITHOUT_ITS_REPORT:
            self._verbatim = False
            self._line(_WITHOUT_ITS_REPORT[command])
        elif command in ("set", "solve"):
            self._options(command, line, list(given))
        elif command in ("redirect", "compile", "cd", "buscoords", "latlongcoords"):
            self._file_command(command, next(given, ("", ""))[1], line[end:].partition("!")[0].strip())
        elif command.startswith("@"):
            raise self._refusal(f"{word} is a variable in the place of a command. Write the command out.")
        elif command in _MODELLING or command not in self._command_names:  # The engine names an unknown command.
            if command == "var":
                self._variables.update((key, value) for key, value, _, _ in given)
            self._keep(line)
        else:
            self._verbatim = False
            if command == "doscmd":
                self._warnings.append(f"{self._origin[0]}, line {self._origin[1]}: the shell command was not run.")

    def _keep(self, line: str) -> None:
        if len(self._commands) >= input_limits.MAX_SCRIPT_COMMANDS:
            raise self._refusal(f"the script has more than {input_limits.MAX_SCRIPT_COMMANDS:,} commands, the limit.")
        self._commands.append((line, *self._origin))

    def _definition(self, line: str) -> str:
        kept = []
        for name, value, start, end in parameters(line):
            if _LIBRARY.search(name) and value.lower() not in ("", "none"):
                raise self._refusal(f"{name} loads the library {value}, which is never run. Use a built-in model.")
            setting = name.rpartition(".")[2]
            is_action = setting and "action".startswith(setting)
            saves = is_action and value.lower().startswith(("d", "s", "z"))
            traces = setting.startswith("deb") and value.lower().startswith(("y", "t"))
            if saves or traces or setting.startswith("mem"):  # The engine cannot give a memory-mapped shape's points.
                self._verbatim &= not (saves or traces)
            elif is_action and self._in_fuse:  # The engine would write past the end of the fuse's memory.
                state = "closed" if value.lower().startswith("c") else value
                kept.append(f" {quoted(name.removesuffix(setting) + 'state')}=[{state} {state} {state}]")
                self._verbatim = False
            elif named := _FILE_NAME.search(name):
                kept.append(f" {name}={self._data_file(self._existing(value), named[1] in ('sng', 'dbl'))}")
            else:
                kept.append(_FILE_PROPERTY.sub(self._data_property, line[start:end]))
        return "".join(kept).strip()

    def _data_property(self, match: re.Match[str]) -> str:
        binary = match[1].lower().startswith(("sng", "dbl"))
        return f"{match[1]}={self._data_file(self._existing(unquoted(match[2])), binary)}"

    def _data_file(self, path: Path, binary: bool) -> str:
        if path not in self._data:
            raw = text_files.read_bytes(path)
            content = raw if binary else text_files.decode(raw, path).encode()
            self._verbatim &= content == raw or content == raw.replace(b"\r\n", b"\n")
            self._data[path] = (f"{DATA_FOLDER}/{len(self._data) + 1}.{'bin' if binary else 'txt'}", content)
        return self._data[path][0]

    def _find(self, reference: str, suffix: str = "") -> Path | None:
        variable, dot, rest = reference.partition(".")
        if reference.startswith("@") and variable.lower() in self._variables:
            reference = self._variables[variable.lower()] + dot + rest
        folders = [self._folder, self._open[-1].parent, self._open[0].parent]
        found = paths.find(reference, folders) if reference else None
        if suffix and (found is None or found.is_dir()):
            found = paths.find(reference + suffix, folders)
        if found is None and (found := paths.find_moved(reference, folders)):
            self._warnings.append(f"{reference} is not on this machine, so {found} was read in its place.")
        self._verbatim &= found is not None and found in (self._folder / reference, self._folder / (reference + suffix))
        return found

    def _existing(self, reference: str, suffix: str = "") -> Path:
        if found := self._find(reference, suffix):
            return found
        raise self._refusal(f"the file {reference} is not in {self._folder}. Correct the name, or copy the file there.")

    def _file_command(self, command: str, reference: str, rest: str) -> None:
        if " " in rest and rest.startswith(reference) and not self._find(reference, ".dss"):
            reference = rest  # A name with spaces and no quotes.
        if command == "cd":
            self._change_folder(reference)
        elif command in ("redirect", "compile"):
            before, path = self._folder, self._existing(reference, ".dss")
            self._read(path)
            self._folder = before if command == "redirect" else path.parent
        elif found := self._find(reference):
            self._keep(f"{command} {quoted(self._data_file(found, binary=False))}")
        else:
            self._warnings.append(f"The coordinates in {reference} were not found, so the map does not use them.")

    def _change_folder(self, reference: str) -> None:
        """A folder on the author's machine is passed over: the files are then looked for beside the script."""
        self._folder = self._find(reference) or self._folder
        self._verbatim = False

    def _options(self, command: str, line: str, given: list[Parameter]) -> None:
        kept = []
        for name, value, _, _ in given:
            if expanded(name, self._option_names) == "mode":
                self._in_time_mode = not value.lower().startswith("s")
        for name, value, start, end in given:
            option = expanded(name, self._option_names)
            timed = option == "mode" or (option == "controlmode" and not value.lower().startswith(("o", "s")))
            if option == "datapath":
                self._change_folder(value)
            elif not option or option in _DROPPED_OPTIONS or (timed and self._in_time_mode):
                self._verbatim = False
            else:
                kept.append(_FILE_PROPERTY.sub(self._data_property, line[start:end].strip()))
        if kept:
            self._keep("Set " + " ".join(kept))
        if command == "solve" and not self._in_time_mode:
            self._keep("Solve")
