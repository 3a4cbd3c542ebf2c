"""What a script could do beyond building and solving its circuit. Everything else is the engine's to interpret."""

import re
from collections.abc import Iterable, Iterator, Sequence

from phaseswap_pp.adapters.opendss.syntax import Parameter, expanded

# They write a file, open a window, run a program or start another engine; or they only tell, and fail before a solve.
REPORTS = frozenset({
    "save", "show", "plot", "dump", "export", "help", "about", "panel", "fileedit", "formedit", "alignfile", "top",
    "distribute", "di_plot", "comparecases", "yearlycurves", "visualize", "closedi", "doscmd", "_showcontrolqueue",
    "cvrtloadshapes", "rephase", "uuids", "exportoverloads", "exportvviolations", "comhelp", "connect", "disconnect",
    "newactor", "wait", "abort", "clone", "giscoords", "addbusmarker", "summary", "vdiff", "pstcalc", "relcalc",
    "voltages", "puvoltages", "currents", "powers", "totalpowers", "seqvoltages", "seqcurrents", "seqpowers", "losses",
    "phaselosses", "cktlosses", "totals", "zsc", "zsc10", "zsc012", "zscrefresh", "ysc", "varvalues", "varnames", "get",
    "nodediff", "calcincmatrix", "calcincmatrix_o", "calclaplacian", "refine_buslevels",
})  # fmt: skip
SOLVING = {"allocateloads": "AllocateLoads", "estimate": "AllocateLoads", "capacity": "Capacity"}  # With no report.
# The reports that leave another element the active one, as they walk through the circuit.
MOVES_THE_SELECTION = re.compile(r"save|distribute|dump \w+\.\*|show (el|mo)|export (elem|mo|nodeo)")
_UNSAFE_OPTIONS = frozenset({
    "datapath", "editor", "demandinterval", "diverbose", "log", "recorder", "tracecontrol", "querylog", "showexport",
    "casename", "overloadreport", "voltexceptionreport", "registryupdate", "dssvisualizationtool", "activeactor", "cpu",
    "parallel",
})  # fmt: skip
_LIBRARY = re.compile(r"(?:^|\.)(userm|shaftm|dynadl)[a-z]*$")
# A definition with none of these names no file, library or trace, and is no fuse's.
_SUSPECTS = ("file", "csv", "sng", "dbl", "userm", "shaftm", "dynadl", "deb", "mem", "acti", r" a[ction]*\s*=", "fuse")


def suspect_lines(text: str) -> set[int]:
    """The numbers of the lines that need a closer look. A search for each word is much quicker than one for all."""
    lowered, found, line, before = text.lower(), set(), 1, 0
    for start in sorted(match.start() for word in _SUSPECTS for match in re.finditer(word, lowered)):
        line, before = line + lowered.count("\n", before, start), start
        found.add(line)
    return found


def loads_a_library(name: str, value: str) -> bool:
    return bool(_LIBRARY.search(name)) and value.lower() not in ("", "none")


def is_action(setting: str) -> bool:
    return bool(setting) and "action".startswith(setting)


def writes_a_file(setting: str, value: str) -> bool:
    saves = is_action(setting) and value.lower().startswith(("d", "s", "z"))
    return saves or (setting.startswith("deb") and value.lower().startswith(("y", "t")))


def is_unsafe(option: str, value: str) -> bool:
    """`Solve all`, for every engine of a parallel run, reads as a value for the first option."""
    return option in _UNSAFE_OPTIONS or (option, value.lower()) == ("type", "all")


def named_options(given: Iterable[Parameter], names: Sequence[str]) -> Iterator[Parameter]:
    """By full name. A value with no name sets the next option in the engine's list; an empty one ends the command."""
    following = dict(zip(["", *names], names, strict=False))
    option = ""
    for name, value, start, end in given:
        if not value:
            return
        option = expanded(name, names) if name else following.get(option, "?")
        yield option, value, start, end
