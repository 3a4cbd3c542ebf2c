"""Engines in the caller's own process: reading theirs without changing it, and handing back a new one."""

import contextlib
import os
import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.script import DATA_FOLDER, Script, quoted
from phaseswap_pp.errors import InputError

_ORIGIN = "The live engine's circuit"
_NOT_A_SNAPSHOT = re.compile(r"set (mode|number|hour|sec|time|ldcurve|datapath|editor)\b", re.IGNORECASE)


def is_engine(model: Any) -> bool:
    return all(hasattr(model, part) for part in ("Circuit", "CktElement", "Text", "Basic"))


def script_of(engine: Any) -> Script:
    """The circuit as it stands, with its present taps and capacitor steps."""
    from opendssdirect.enums import DSSSaveFlags as Flags

    if not engine.Basic.NumCircuits():
        raise InputError("The OpenDSS engine has no circuit. Compile a master first.")
    flags = Flags.SingleFile | Flags.ToString | Flags.KeepOrder | Flags.ExcludeDefault | Flags.ExcludeMeterZones
    flags |= Flags.IncludeOptions | Flags.IncludeDisabled | Flags.IsOpen | Flags.SetVoltageBases
    active = engine.CktElement.Name() if _has_active_element(engine) else ""
    try:
        saved = [line for line in engine.Circuit.Save("", flags).splitlines() if not _NOT_A_SNAPSHOT.match(line)]
        saved += [*_positions(engine), f"Set Year={engine.Solution.Year()}"]
    except UnicodeDecodeError:
        raise InputError("The engine holds names that are not UTF-8. Pass the path of the master instead.") from None
    finally:
        if active:
            engine.Circuit.SetActiveElement(active)
    return Script.of("\n".join(line for line in saved if not line.startswith("!")), _ORIGIN)


def _has_active_element(engine: Any) -> bool:
    from opendssdirect import DSSException

    try:
        return bool(engine.CktElement.Name())
    except DSSException:
        return False


def _positions(engine: Any) -> list[str]:
    """Controls move these without marking them as set, so `Save` leaves them out."""
    edits = []
    for name in engine.Circuit.AllElementNames():
        setting = {"Transformer": "Taps", "AutoTrans": "Taps", "Capacitor": "States"}.get(name.partition(".")[0])
        if setting:
            engine.Circuit.SetActiveElement(name)
            edits.append(f"Edit {quoted(name)} {setting}={engine.Properties.Value(setting)}")
    return edits


def engine_from(script: Script) -> Any:
    """A new engine that holds the circuit. The script must have run in a helper before, so it is known to be safe."""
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
    return engine
