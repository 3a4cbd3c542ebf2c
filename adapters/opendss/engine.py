"""Runs a Script in an engine of its own, and reads its elements."""

import contextlib
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from phaseswap_pp.adapters.opendss.script import DATA_FOLDER, Script
from phaseswap_pp.adapters.opendss.script_run import CONTROLS_STILL_MOVING as CONTROLS_STILL_MOVING
from phaseswap_pp.adapters.opendss.script_run import in_words as in_words
from phaseswap_pp.adapters.opendss.script_run import run_commands
from phaseswap_pp.errors import InputError

if TYPE_CHECKING:
    from opendssdirect.OpenDSSDirect import OpenDSSDirect

Engine: TypeAlias = "OpenDSSDirect"  # By name, since only the helper process should pay for the import.

_WHOLE_MATRIX = 2
MANY_COMMANDS = 20_000  # From here on, the engine's search for a repeated name is much of its time.
SWITCHING = ("Fuse", "Recloser", "Relay", "SwtControl")


class _Kind(Protocol):
    """Such as `engine.Loads`."""

    def First(self) -> int: ...
    def Next(self) -> int: ...


def new_engine() -> Engine:
    import opendssdirect

    return opendssdirect.NewContext()


@contextlib.contextmanager
def empty_engine() -> Iterator[Engine]:
    """For helper processes only: it works in a scratch folder, and changes settings that all engines share."""
    with (
        tempfile.TemporaryDirectory(prefix="phaseswap-", ignore_cleanup_errors=True) as scratch,
        contextlib.chdir(scratch),
    ):
        engine = new_engine()
        for forbidden in (engine.Basic.AllowEditor, engine.Basic.AllowDOScmd, engine.Basic.AllowForms):
            forbidden(False)
        engine.Basic.DataPath(scratch)
        try:
            yield engine
        finally:
            with contextlib.suppress(Exception):
                engine.Text.Command("clear")


@contextlib.contextmanager
def scratch_engine(script: Script) -> Iterator[Engine]:
    """For helper processes only."""
    with empty_engine() as engine:
        run(engine, script, Path.cwd())
        yield engine


def run(engine: Engine, script: Script, folder: Path | None = None) -> Script:
    """Run the commands, with their data files laid out in `folder`. Returns the script as it ran."""
    if folder is not None and script.data:
        (folder / DATA_FOLDER).mkdir(exist_ok=True)
        for name, content in script.data.items():
            (folder / name).write_bytes(content)
    hasty = len(script.commands) > MANY_COMMANDS and not engine.Basic.NumCircuits()
    ran = run_commands(engine, script, hasty)
    if not engine.Basic.NumCircuits():
        origin = script.sources[0] if script.sources else "The script"
        raise InputError(f"{origin} defines no circuit. Name the master file, which has the `New Circuit` command.")
    if hasty:
        engine.Settings.AllowDuplicates(False)
        if repeated_names(engine):
            engine.Text.Command("clear")
            return run_commands(engine, script, hasty=False)
    return ran


def repeated_names(engine: Engine) -> list[str]:
    return [name for name, count in Counter(engine.Circuit.AllElementNames()).items() if count > 1]


def build_admittances(engine: Engine) -> None:
    """Bring each element's YPrim up to date, without a solve."""
    engine.Text.Command("buildy")  # Which only marks the loads' as stale.
    engine.Solution.BuildYMatrix(_WHOLE_MATRIX, True)


def has_neutral_impedance(engine: Engine) -> bool:
    return engine.Loads.Rneut() >= 0 and not engine.Loads.IsDelta() and engine.CktElement.NodeRef()[-1] != 0


def each(engine: Engine, kind: _Kind) -> Iterator[str]:
    """Make each enabled element of a kind the active one in turn, and give its full name."""
    more = kind.First()
    while more:
        yield engine.CktElement.Name()
        more = kind.Next()


def of_classes(engine: Engine, kinds: Iterable[str]) -> Iterator[str]:
    """Like `each`, by class name and with the disabled ones. Finding each by its name is slow in a large circuit."""
    for kind in kinds:
        engine.Circuit.SetActiveClass(kind)
        more = engine.ActiveClass.First()
        while more:
            yield engine.CktElement.Name()
            more = engine.ActiveClass.Next()


def generators(engine: Engine) -> list[str]:
    return [name for kind in (engine.Generators, engine.PVsystems, engine.Storages) for name in each(engine, kind)]


def is_set(engine: Engine, flag: str) -> bool:
    return engine.Properties.Value(flag).lower().startswith(("y", "t"))


def complex_array(values: ArrayLike) -> np.ndarray:
    array = np.asarray(values)
    return array if np.iscomplexobj(array) else np.ascontiguousarray(array, dtype=float).view(complex)


def node_voltages(engine: Engine) -> np.ndarray:
    """Indexed by an element's NodeRef, so ground is first."""
    return np.append(0, complex_array(engine.Circuit.YNodeVArray()))


def is_delta(engine: Engine) -> bool:
    return engine.Properties.Value("Conn").lower() == "delta"


def node_names(engine: Engine) -> list[str]:
    """As `bus.number`, in the order of the voltages. That order changes after an edit."""
    spelled = {name.casefold(): name for name in engine.Circuit.AllNodeNames()}
    return [spelled[name.casefold()] for name in engine.Circuit.YNodeOrder()]
