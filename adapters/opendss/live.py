"""Engines in the caller's own process: reading theirs without changing it, and handing back a new one."""

import contextlib
import os
import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss import solution
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.engine_copy import ORIGIN, USE_THE_MASTER, describe
from phaseswap_pp.adapters.opendss.script import DATA_FOLDER, Script, quoted
from phaseswap_pp.adapters.opendss.syntax import parameters
from phaseswap_pp.errors import InputError

_NOT_A_SNAPSHOT = re.compile(r"!|set (mode|number|hour|sec|time|ldcurve|datapath|editor)\b", re.IGNORECASE)
_USES_A_FILE = re.compile(r"File=|DebugTrace=|MemoryMapping=Yes")
# Until a line is first solved its default capacitance is per kft, but once written out it is per the line's own unit.
_IMPLIED_CAPACITANCE = re.compile(r'^(New "Line\.[^"]*") C1=3\.4 C0=1\.6\b')
_ARRAYS = {  # What each class reads from a file.
    "LoadShape": ("Hour", "Mult", "QMult"), "TShape": ("Hour", "Temp"), "PriceShape": ("Hour", "Price"),
    "XYcurve": ("XArray", "YArray"), "GrowthShape": ("Year", "Mult"), "Spectrum": ("Harmonic", "%Mag", "Angle"),
}  # fmt: skip


def is_engine(model: object) -> bool:
    return all(hasattr(model, part) for part in ("Circuit", "CktElement", "Text", "Basic"))


def script_of(engine: Engine) -> Script:
    """The circuit as it stands, with its present taps and capacitor steps."""
    from opendssdirect.enums import DSSSaveFlags as Flags

    if not engine.Basic.NumCircuits():
        raise InputError("The OpenDSS engine has no circuit. Compile a master first.")
    flags = Flags.SingleFile | Flags.ToString | Flags.KeepOrder | Flags.ExcludeDefault | Flags.ExcludeMeterZones
    flags |= Flags.IncludeOptions | Flags.IncludeDisabled | Flags.IsOpen | Flags.SetVoltageBases
    try:
        with _selection_kept(engine):
            saved = [line for line in engine.Circuit.Save("", flags).split("\n") if not _NOT_A_SNAPSHOT.match(line)]
            lines = [_without_files(engine, line) if _USES_A_FILE.search(line) else line for line in saved]
            lines = [_IMPLIED_CAPACITANCE.sub(r"\1", line) for line in lines]
            lines.append(f"Set Year={engine.Solution.Year()}")
            original = describe(engine)
    except UnicodeDecodeError:
        raise InputError(f"The engine holds names that are not UTF-8. {USE_THE_MASTER}") from None
    return replace(Script.of("\n".join(line.rstrip() for line in lines), ORIGIN), original=original)


@contextlib.contextmanager
def _selection_kept(engine: Engine) -> Iterator[None]:
    from opendssdirect import DSSException

    kept = []
    for get, put in (
        *((kind.Idx, kind.Idx) for kind in (engine.Loads, engine.LoadShape, engine.Transformers, engine.Capacitors)),
        (engine.ActiveClass.ActiveClassName, engine.Circuit.SetActiveClass),
        (engine.CktElement.Name, engine.Circuit.SetActiveElement),
    ):
        with contextlib.suppress(DSSException):  # Nothing of that kind is selected.
            kept.append((put, get()))
    try:
        yield
    finally:
        for put, selected in kept:
            with contextlib.suppress(DSSException):
                put(selected)


def _without_files(engine: Engine, line: str) -> str:
    """The files may have changed or gone since they were read, so their numbers come from the engine."""
    found = list(parameters(line))
    name = found[1][1]
    if ("memorymapping", "Yes") in [parameter[:2] for parameter in found]:
        raise InputError(f"{name} is memory-mapped, so the engine cannot give its points. {USE_THE_MASTER}")
    kept = [line[start:end] for key, _, start, end in found if not key.endswith(("file", "debugtrace"))]
    for setting in _ARRAYS.get(name.partition(".")[0], ()):
        engine.Text.Command(f"? {quoted(f'{name}.{setting}')}")
        if (numbers := engine.Text.Result()).strip("[] "):
            kept.append(f" {setting}={numbers}")
    return "".join(kept)


def engine_from(script: Script, edits: Script | None = None) -> Engine:
    """A new engine with the circuit solved, and again after `edits` with the controls held; they are then free.

    The script must have run in a helper before, so it is known to be safe.
    """
    with (
        contextlib.chdir(os.curdir),
        tempfile.TemporaryDirectory(prefix="phaseswap-", ignore_cleanup_errors=True) as scratch,
    ):
        engine = dss.new_engine()
        output_folder = engine.Basic.DataPath()
        with contextlib.chdir(os.curdir):
            engine.Basic.DataPath(scratch)  # A harmonic mode writes a file there.
        placed = re.compile(rf'"?({DATA_FOLDER}/\d+\.\w+)"?')
        commands = tuple(
            (placed.sub(lambda match: f'"{Path(scratch, match[1])}"', text) if script.data else text, file, line)
            for text, file, line in script.commands
        )
        dss.run(engine, replace(script, commands=commands), Path(scratch))
        solution.settle(engine)
        if edits is not None:
            mode = engine.Solution.ControlMode()
            engine.Text.Command("set controlmode=off")
            dss.run(engine, edits)
            solution.solve(engine)
            engine.Solution.ControlMode(mode)
        engine.Basic.DataPath(output_folder)
    return engine
