"""Loads a circuit for the check from the user's own files, so that a fault in the study's reading of them shows.

A master that is safe as it stands is left wholly to the engine's `Redirect`. Any other is sent line by line as it is
written, by the few rules below. They repeat the study's on purpose, and share only the decoding of text, the search
for a name that is not there as written, and the limits on a run.
"""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss import paths, script_run, watchdog
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.script import Script, quoted
from phaseswap_pp.errors import InputError
from phaseswap_pp.runtime import text_files

_WORD = r""""[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|\{[^}]*\}|[^\s,=]+"""
_PAIR = re.compile(rf"(?:({_WORD})\s*=\s*)?({_WORD})")
_COMMENT = re.compile(r"""("[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|\{[^}]*\})|(?:!|//).*""")
_DATA_FILE = re.compile(
    r"""(?<![\w@])(file|pqcsv\w*|csv\w*|sng\w*|dbl\w*)\s*=\s*("[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|[^\s,"']+)""",
    re.IGNORECASE,
)
_ACTION = re.compile(r"(?<!\w)a(?:c|ct|cti|ctio|ction)?\s*=\s*\W?([a-z])[a-z]*[\"')\]]?", re.IGNORECASE)
_BLOCK_COMMENT = re.compile(r"^[ \t]*/(?=\*).*?(?:\*/[^\n]*|\Z)", re.MULTILINE | re.DOTALL)
_CONTINUING = {"more", "m", "~"}
_DEFINING = {"new", "edit", "batchedit", *_CONTINUING}
_NOT_RUN = {
    "show", "export", "save", "plot", "visualize", "di_plot", "comparecases", "yearlycurves", "fileedit", "formedit",
    "help", "about", "doscmd", "alignfile", "distribute", "rephase", "cvrtloadshapes", "newactor", "clone", "abort",
    "relcalc", "pstcalc", "uuids", "vdiff", "summary", "zsc", "zsc10", "zsc012", "zscrefresh", "ysc", "nodediff",
    "voltages", "puvoltages", "currents", "powers", "totalpowers", "seqvoltages", "seqcurrents", "seqpowers", "losses",
    "phaselosses", "cktlosses", "varvalues", "varnames", "calcincmatrix", "calcincmatrix_o", "calclaplacian",
}  # fmt: skip
_NOT_SET = {"casename", "editor", "demandinterval", "recorder", "activeactor", "cpu", "parallel"}


def unread(script: Script) -> Script:
    """All that `engine_of` needs. The study's reading of the files stays behind."""
    if not script.sources:
        return script
    is_quick = script.verbatim and len(script.commands) <= dss.MANY_COMMANDS
    return Script((), verbatim=is_quick, sources=script.sources[:1], additions=script.additions)


@contextlib.contextmanager
def engine_of(script: Script) -> Iterator[Engine]:
    """For helper processes only. The user's master, then any commands that `Script.followed_by` added.

    A script that came from no file, such as a live engine's, is run as it is.
    """
    with dss.empty_engine() as engine:
        if not script.sources:
            dss.run(engine, script, Path.cwd())
        else:
            _load(engine, Path(script.sources[0]), script.verbatim)
            dss.run(engine, Script(script.additions))
        yield engine


def _load(engine: Engine, master: Path, as_it_stands: bool) -> None:
    from opendssdirect import DSSException

    try:
        if as_it_stands and str(master).isascii():
            engine.Text.Command(f"Redirect {quoted(str(master))}")
        else:
            _Typist(engine, master).run(master)
            engine.Settings.AllowDuplicates(False)
    except DSSException as error:
        raise InputError(f"{master} does not run in OpenDSS as it is written: {dss.in_words(error)}") from None


def _bare(word: str) -> str:
    return word[1:-1] if word[:1] in "\"'([{" else word


class _Typist:
    """Enters a script as its user would, and asks the engine for all state: its variables, mode and active element."""

    def __init__(self, engine: Engine, master: Path) -> None:
        self._engine, self._send = engine, engine.Text.Command
        self._folder = self._home = self._beside = master.parent
        self._copies: dict[Path, str] = {}
        names = engine.Executive
        self._commands = [names.Command(k + 1).lower() for k in range(names.NumCommands())]
        self._options = [names.Option(k + 1).lower() for k in range(names.NumOptions())]

    def run(self, path: Path) -> None:
        text = re.sub("[\0\xa0\u2007\u202f\u200b]", " ", text_files.read_text(path))
        if "/*" in text:
            text = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
        self._folder = path.parent
        for line, _, _ in watchdog.watched(Script.of(text, str(path)).commands):
            low = line.lower()
            if low.startswith(("new line", "new load.", "new transformer.")) and "file" not in low:
                self._send(line)
            else:
                self._beside = path.parent
                self._enter(_COMMENT.sub(lambda match: match[1] or "", line).strip())

    def _enter(self, line: str) -> None:
        from opendssdirect import DSSException

        if not (pairs := _PAIR.findall(line)):
            return
        verb = "edit" if pairs[0][0] else _completed(self._value(pairs[0][1]), self._commands)
        if verb in _DEFINING:
            self._define(line, pairs[0][0] or ("" if verb in _CONTINUING else self._value(pairs[1][1])))
        elif verb in ("redirect", "compile", "cd", "buscoords", "latlongcoords"):
            self._open(verb, pairs[1][1] if pairs[1:] else "", line.removeprefix(pairs[0][1]).strip())
        elif verb in ("set", "solve", "solveall"):
            self._set(pairs[1:])
            if verb != "set" and self._is_short():
                self._solve("solve")
        elif verb in ("allocateloads", "estimate", "capacity"):
            self._solve(line if verb == "capacity" else "allocateloads")
        elif verb not in _NOT_RUN and (verb != "dump" or "." in line):  # That one selects its element.
            with contextlib.suppress(DSSException):  # The study has refused any error but a report's.
                self._send(line)

    def _value(self, word: str) -> str:
        variable, dot, rest = _bare(word).partition(".")
        if variable.startswith("@"):
            self._send(f"var {variable}")
            variable = self._engine.Text.Result()
        return variable + dot + rest

    def _define(self, line: str, element: str) -> None:
        """Traces and saved shapes go to the scratch folder. A fuse's `Action` would corrupt the engine's memory."""
        line = _DATA_FILE.sub(self._with_copy, line)
        if _ACTION.search(line) and (element if "." in element else self._engine.Element.Name()).lower()[:5] == "fuse.":
            line = _ACTION.sub(lambda action: f"state=[{('closed ' if action[1] in 'cC' else 'open ') * 3}]", line)
        self._send(line)
        if "circuit." in line.lower():  # The study has refused any repeated name, and the search for one is slow.
            self._engine.Settings.AllowDuplicates(True)

    def _find(self, word: str, suffixes: tuple[str, ...] = ("",), is_folder: bool = False) -> Path | None:
        name, folders = self._value(word), [self._folder, self._beside, self._home]
        found = [paths.find(name + suffix, folders) for suffix in suffixes]
        there = (path for path in found if path and path.is_dir() == is_folder)
        return next(there, None) or (None if is_folder else paths.find_moved(name, folders))

    def _with_copy(self, match: re.Match[str]) -> str:
        """The bracket that closes `(file=a.csv)` is no part of the name."""
        for word in (match[2], re.split(r"[)\]}]", match[2])[0]):
            if word and (path := self._find(word)):
                is_binary = match[1].lower().startswith(("sng", "dbl"))
                return f"{match[1]}={self._copy(path, is_binary)}{match[2].removeprefix(word)}"
        return match[0]

    def _copy(self, path: Path, is_binary: bool) -> str:
        if path not in self._copies:
            self._copies[path] = f"data{len(self._copies)}"
            content = text_files.read_bytes(path) if is_binary else text_files.read_text(path).encode()
            Path(self._copies[path]).write_bytes(content)
        return self._copies[path]

    def _open(self, verb: str, word: str, whole: str) -> None:
        path = self._find(word, ("", ".dss"), verb == "cd") or self._find(whole, ("", ".dss"), verb == "cd")
        if verb == "cd":
            self._folder = path or self._folder
        elif verb in ("redirect", "compile"):
            if path is None:
                raise InputError(f"The check cannot find {whole} in {self._folder}.")
            before = self._folder
            self.run(path)
            self._folder = path.parent if verb == "compile" else before
        elif path:
            self._send(f"{verb} {self._copy(path, is_binary=False)}")

    def _set(self, pairs: list[tuple[str, str]]) -> None:
        from opendssdirect import DSSException

        place = -1
        for name, value in pairs:
            if not _bare(value):
                break
            place = self._options.index(_completed(_bare(name), self._options)) if name else place + 1
            if (option := self._options[place]) == "datapath":
                self._open("cd", value, value)
            elif option not in _NOT_SET:
                with contextlib.suppress(DSSException):  # Such as an option that only the Windows program has.
                    self._send(f"set {option}={_DATA_FILE.sub(self._with_copy, value)}")

    def _is_short(self) -> bool:
        solution = self._engine.Solution
        if solution.Mode() in script_run.POWER_FLOW_MODES:
            self._send("makebuslist")
            nodes = max(self._engine.Circuit.NumNodes(), script_run.FEWEST_NODES)
            return bool(solution.Number() * nodes <= script_run.MOST_NODE_STEPS)
        return bool(solution.Mode() == script_run.SNAPSHOT)

    def _solve(self, command: str) -> None:
        from opendssdirect import DSSException

        solution = self._engine.Solution
        solution.MaxControlIterations(max(solution.MaxControlIterations(), script_run.CONTROL_ROUNDS))
        try:
            self._send(command)
        except DSSException as error:
            if error.args[0] != dss.CONTROLS_STILL_MOVING:
                raise


def _completed(start: str, names: list[str]) -> str:
    start = start.lower()
    return start if start in names else next((name for name in names if name.startswith(start)), start)
