"""Engines in the caller's own process: reading theirs without changing it, and handing back a new one."""

import contextlib
import os
import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.script import DATA_FOLDER, Script, quoted
from phaseswap_pp.adapters.opendss.syntax import parameters
from phaseswap_pp.errors import InputError, listing

_ORIGIN = "The live engine's circuit"
_USE_THE_MASTER = "Pass the path of the master instead."
_NOT_A_SNAPSHOT = re.compile(r"!|set (mode|number|hour|sec|time|ldcurve|datapath|editor)\b", re.IGNORECASE)
_USES_A_FILE = re.compile(r"File=|DebugTrace=|MemoryMapping=Yes")
_ARRAYS = {  # What each class reads from a file.
    "LoadShape": ("Hour", "Mult", "QMult"), "TShape": ("Hour", "Temp"), "PriceShape": ("Hour", "Price"),
    "XYcurve": ("XArray", "YArray"), "GrowthShape": ("Year", "Mult"), "Spectrum": ("Harmonic", "%Mag", "Angle"),
}  # fmt: skip
# Controls and load allocation change these without marking them as set, so `Save` leaves them out.
_UNSAVED = {"Transformer": ("Taps",), "AutoTrans": ("Taps",), "Capacitor": ("States",)}
_LINEAR = ("Line", "Transformer", "AutoTrans", "Capacitor", "Reactor", "Vsource")


def is_engine(model: Any) -> bool:
    return all(hasattr(model, part) for part in ("Circuit", "CktElement", "Text", "Basic"))


def script_of(engine: Any) -> Script:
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
            lines += [*_unsaved(engine), f"Set Year={engine.Solution.Year()}"]
            original = _figures(engine, engine.Circuit.AllElementNames(), not engine.YMatrix.SystemYChanged())
    except UnicodeDecodeError:
        raise InputError(f"The engine holds names that are not UTF-8. {_USE_THE_MASTER}") from None
    return replace(Script.of("\n".join(line.rstrip() for line in lines), _ORIGIN), original=original)


@contextlib.contextmanager
def _selection_kept(engine: Any) -> Iterator[None]:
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


def _without_files(engine: Any, line: str) -> str:
    """The files may have changed or gone since they were read, so their numbers come from the engine."""
    found = list(parameters(line))
    name = found[1][1]
    if ("memorymapping", "Yes") in [parameter[:2] for parameter in found]:
        raise InputError(f"{name} is memory-mapped, so the engine cannot give its points. {_USE_THE_MASTER}")
    kept = [line[start:end] for key, _, start, end in found if not key.endswith(("file", "debugtrace"))]
    for setting in _ARRAYS.get(name.partition(".")[0], ()):
        engine.Text.Command(f"? {quoted(f'{name}.{setting}')}")
        if (numbers := engine.Text.Result()).strip("[] "):
            kept.append(f" {setting}={numbers}")
    return "".join(kept)


def _unsaved(engine: Any) -> list[str]:
    edits, value = [], engine.Properties.Value
    for name in engine.Circuit.AllElementNames():
        kind = name.partition(".")[0]
        if kind in (*_UNSAVED, "Load", "CapControl"):
            engine.Circuit.SetActiveElement(name)
            settings = _UNSAVED.get(kind, ())
            if kind == "Load" and (float(value("XfkVA")) or float(value("kWh"))):
                settings = ("kW",)
            elif kind == "CapControl":
                settings = ("Type",)  # Any edit makes the capacitor's present step the one that it starts from.
            edits += [f"Edit {quoted(name)} {setting}={value(setting)}" for setting in settings]
    return sorted(edits, key=lambda edit: "CapControl." in edit)


def _figures(engine: Any, names: list[str], with_admittances: bool) -> dict[str, tuple[float, float]]:
    """Two numbers for each load and branch, which a faithful copy has too."""
    figures = {}
    for name in names:
        kind = name.partition(".")[0]
        wanted = kind == "Load" or (with_admittances and kind in _LINEAR)
        if not wanted or engine.Circuit.SetActiveElement(name) < 0 or not engine.CktElement.Enabled():
            continue
        if kind == "Load":
            figures[name] = float(engine.Properties.Value("kW")), float(engine.Properties.Value("kvar"))
        else:
            y = dss.complex_array(engine.CktElement.YPrim())
            figures[name] = float(abs(y.real).sum()), float(abs(y.imag).sum())
    return figures


def check_copy(engine: Any, original: dict[str, tuple[float, float]]) -> None:
    """`Save` replays properties, which does not always rebuild an element that was edited."""
    dss.build_admittances(engine)
    copy = _figures(engine, list(original), with_admittances=True)
    if differing := [
        name
        for name, figures in original.items()
        if np.hypot(*np.subtract(copy.get(name, (np.inf, 0)), figures)) > 1e-7 * np.hypot(*figures) + 1e-12
    ]:
        raise InputError(f"OpenDSS cannot make a true copy of {listing(differing)} in this engine. {_USE_THE_MASTER}")


def engine_from(script: Script, edits: Script | None = None) -> Any:
    """A new engine with the circuit solved, and again after `edits` with the controls held; they are then free.

    The script must have run in a helper before, so it is known to be safe.
    """
    with (
        contextlib.chdir(os.curdir),
        tempfile.TemporaryDirectory(prefix="phaseswap-", ignore_cleanup_errors=True) as scratch,
    ):
        engine = dss.new_engine()
        placed = re.compile(rf'"?({DATA_FOLDER}/\d+\.\w+)"?')
        commands = tuple(
            (placed.sub(lambda match: f'"{Path(scratch, match[1])}"', text) if script.data else text, file, line)
            for text, file, line in script.commands
        )
        dss.run(engine, replace(script, commands=commands), Path(scratch))
        dss.settle(engine)
        if edits is not None:
            mode = engine.Solution.ControlMode()
            engine.Text.Command("set controlmode=off")
            dss.run(engine, edits)
            dss.solve(engine)
            engine.Solution.ControlMode(mode)
    return engine
