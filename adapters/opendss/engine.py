"""Runs a Script in an engine of its own, and holds the controls where its solution leaves them."""

import contextlib
import math
import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from phaseswap_pp import bounds
from phaseswap_pp.adapters.opendss.load_models import generator_law, generator_share, legs_of
from phaseswap_pp.adapters.opendss.script import DATA_FOLDER, Script, quoted
from phaseswap_pp.adapters.opendss.supervision import note_command
from phaseswap_pp.errors import InputError, listing

_CONTROLS_STILL_MOVING = 485
_CONTROLS_OFF = -1
_WHOLE_MATRIX = 2
_MANY_COMMANDS = 20_000
_TIGHT = "set maxiter=200 maxcontroliter=200 tolerance=1e-9"
_USUAL_TOLERANCE = 1e-4
_TRIES, _ITERATIONS_A_TRY = 20, 11  # A prime, so that an iteration that goes round in a cycle does not look steady.
_STEADY, _STEADY_WATTS = 1e-7, 1e-4
SWITCHING = ("Fuse", "Recloser", "Relay", "SwtControl")


def new_engine() -> Any:
    import opendssdirect

    return opendssdirect.NewContext()


@contextlib.contextmanager
def scratch_engine(script: Script, unsettled: list[int] | None = None) -> Iterator[Any]:
    """For helper processes only: it changes the working directory, and settings that all engines share.

    `unsettled` gains what `run` returns.
    """
    with (
        tempfile.TemporaryDirectory(prefix="phaseswap-", ignore_cleanup_errors=True) as scratch,
        contextlib.chdir(scratch),
    ):
        engine = new_engine()
        for forbidden in (engine.Basic.AllowEditor, engine.Basic.AllowDOScmd, engine.Basic.AllowForms):
            forbidden(False)
        engine.Basic.DataPath(scratch)
        try:
            found = run(engine, script, Path(scratch))
            if unsettled is not None:
                unsettled += found
            yield engine
        finally:
            with contextlib.suppress(Exception):
                engine.Text.Command("clear")


def run(engine: Any, script: Script, folder: Path | None = None) -> list[int]:
    """Run the commands, with their data files laid out in `folder`. Returns those that ran out of control rounds."""
    if folder is not None and script.data:
        (folder / DATA_FOLDER).mkdir(exist_ok=True)
        for name, content in script.data.items():
            (folder / name).write_bytes(content)
    hasty = len(script.commands) > _MANY_COMMANDS and not engine.Basic.NumCircuits()
    unsettled = _run_commands(engine, script, hasty)
    if not engine.Basic.NumCircuits():
        origin = script.sources[0] if script.sources else "The script"
        raise InputError(f"{origin} defines no circuit. Name the master file, which has the `New Circuit` command.")
    if hasty:
        engine.Settings.AllowDuplicates(False)
        if repeated_names(engine):
            engine.Text.Command("clear")
            _run_commands(engine, script, hasty=False)
    return unsettled


def _run_commands(engine: Any, script: Script, hasty: bool) -> list[int]:
    """`hasty` skips the engine's search for a repeated name, whose cost grows with the square of the circuit."""
    from opendssdirect import DSSException

    send, count, unsettled = engine.Text.Command, len(script.commands), []
    try:
        for index, (command, file, line) in enumerate(script.commands):
            note_command(f"{file}, line {line}", count)
            try:
                send(command)
            except DSSException as error:
                if error.args[0] != _CONTROLS_STILL_MOVING:
                    raise InputError(f"{file}, line {line}: {_plain(error)}") from None
                unsettled.append(index)
            if hasty and "circuit." in command[:40].lower() and engine.Basic.NumCircuits():
                engine.Settings.AllowDuplicates(True)
    finally:
        note_command("")
    return unsettled


def repeated_names(engine: Any) -> list[str]:
    return [name for name, count in Counter(engine.Circuit.AllElementNames()).items() if count > 1]


def _plain(error: Any) -> str:
    return re.sub(r"\s+", " ", str(error.args[-1])).strip()[:400]


def solve(engine: Any) -> str:
    """Returns why there is no solution, if so."""
    from opendssdirect import DSSException

    solution = engine.Solution
    try:
        solution.Solve()
        is_tight = solution.Converged() and solution.Convergence() < _USUAL_TOLERANCE
        if np.isfinite(engine.Circuit.Losses()[0]) and (is_tight or _iterates_until_steady(engine)):
            return ""
    except DSSException as error:
        if error.args[0] == _CONTROLS_STILL_MOVING:
            return "the regulators and capacitors do not settle in 200 rounds"
        return _plain(error)
    return "the power flow does not converge"


def _iterates_until_steady(engine: Any) -> bool:
    """In an ungrounded section, rounding alone can stir the voltages to ground by more than a tight tolerance.

    The engine is left at its usual tolerance, so that each later solve comes here without first running out.
    """
    solution = engine.Solution
    solution.Convergence(_USUAL_TOLERANCE)
    solution.MinIterations(_ITERATIONS_A_TRY)
    for _ in range(_TRIES):
        watts, volts = engine.Circuit.Losses()[0], node_voltages(engine)
        solution.SolveSnap()  # Which lets the controls act, and leaves the clock alone.
        if not solution.Converged():
            return False
        if math.isclose(engine.Circuit.Losses()[0], watts, rel_tol=_STEADY, abs_tol=_STEADY_WATTS):
            return True
        if np.allclose(node_voltages(engine), volts, rtol=10 * _STEADY, atol=1e-3):
            return True  # A very short branch leaves the voltages steadier than the loss.
    return False


def set_mode(engine: Any, mode: str) -> None:
    """Setting a mode resets every control, which would close an opened line, or switch what is held."""
    is_held = engine.Solution.ControlMode() == _CONTROLS_OFF
    kinds = (*SWITCHING, "CapControl", "StorageController") if is_held else SWITCHING
    paused = [name for name in of_classes(engine, kinds) if engine.CktElement.Enabled()]
    for enabled in (False, True):
        for name in paused:
            engine.Circuit.SetActiveElement(name)
            engine.CktElement.Enabled(enabled)
        if not enabled:
            engine.Text.Command(f"set mode={mode}")


def settle(engine: Any) -> str:
    """Solve a snapshot with the controls free. Returns why there is no solution, if so."""
    set_mode(engine, "snap")
    engine.Text.Command(_TIGHT)
    return solve(engine)


def settle_and_hold(engine: Any) -> list[str]:
    """Solve the base case, then freeze it. Returns the generators whose own control had to be frozen too."""
    engine.Text.Command("makebuslist")
    bounds.check_nodes(engine.Circuit.NumNodes())
    failure = settle(engine)
    held = [] if failure else _hold_generators(engine)
    engine.Text.Command("set controlmode=off")
    if failure := failure or solve(engine):
        raise InputError(f"The base case has no solution in OpenDSS: {failure}. {_remedy(engine)}")
    return held


def _remedy(engine: Any) -> str:
    if loads := [name for name in each(engine, engine.Loads) if has_neutral_impedance(engine)]:
        return f"OpenDSS cannot solve the Rneut of {listing(loads)}: use a Reactor from the neutral to ground."
    if not np.isfinite(node_voltages(engine)).all() and (dead := engine.Topology.AllIsolatedBranches()):
        return f"Nothing ties the dead section at {listing(list(dead))} to ground: disable it, or give it capacitance."
    return "Check the loads' sizes, the lines' units and the controls' bands."


def build_admittances(engine: Any) -> None:
    """Bring each element's YPrim up to date, without a solve."""
    engine.Text.Command("buildy")  # Which only marks the loads' as stale.
    engine.Solution.BuildYMatrix(_WHOLE_MATRIX, True)


def has_neutral_impedance(engine: Any) -> bool:
    return engine.Loads.Rneut() >= 0 and not engine.Loads.IsDelta() and engine.CktElement.NodeRef()[-1] != 0


def each(engine: Any, kind: Any) -> Iterator[str]:
    """Make each enabled element of a kind the active one in turn, and give its full name."""
    more = kind.First()
    while more:
        yield engine.CktElement.Name()
        more = kind.Next()


def of_classes(engine: Any, kinds: Iterable[str]) -> Iterator[str]:
    """Like `each`, by class name and with the disabled ones. Finding each by its name is slow in a large circuit."""
    for kind in kinds:
        engine.Circuit.SetActiveClass(kind)
        more = engine.ActiveClass.First()
        while more:
            yield engine.CktElement.Name()
            more = engine.ActiveClass.Next()


def generators(engine: Any) -> list[str]:
    return [name for kind in (engine.Generators, engine.PVsystems, engine.Storages) for name in each(engine, kind)]


def is_set(engine: Any, flag: str) -> bool:
    return engine.Properties.Value(flag).lower().startswith(("y", "t"))


def complex_array(values: Any) -> np.ndarray:
    array = np.asarray(values)
    return array if np.iscomplexobj(array) else np.ascontiguousarray(array, dtype=float).view(complex)


def node_voltages(engine: Any) -> np.ndarray:
    """Indexed by an element's NodeRef, so ground is first."""
    return np.append(0, complex_array(engine.Circuit.YNodeVArray()))


def _hold_generators(engine: Any) -> list[str]:
    edits = {}
    for name in generators(engine):
        engine.Circuit.SetActiveElement(name)
        if not name.startswith("Generator."):
            if is_set(engine, "Balanced") or is_set(engine, "LimitCurrent"):
                edits[name] = "balanced=no limitcurrent=no"
        elif int(engine.Properties.Value("Model")) > 2:
            scaled = engine.Properties.Value("Status").lower().startswith("v")
            multiplier = engine.Solution.GenMult() if scaled else 1.0
            output = -complex_array(engine.CktElement.Powers()).sum() / ((multiplier or 1.0) * _band_share(engine))
            edits[name] = f"model=1 kw={output.real:.15g} kvar={output.imag:.15g}"
    for name, edit in edits.items():
        engine.Text.Command(f"edit {quoted(name)} {edit}")
    return list(edits)


def _band_share(engine: Any) -> float:
    """The share of its setting that the active generator would give as model 1, an impedance outside its band."""
    value, phases = engine.Properties.Value, engine.CktElement.NumPhases()
    legs, base_v = legs_of(
        complex_array(engine.CktElement.Voltages()).tolist(), phases, is_delta(engine), float(value("kV"))
    )
    law = generator_law(1, float(value("VMinpu")), float(value("VMaxpu")))
    return sum(generator_share(law, abs(start - end) / base_v) for start, end in legs) / phases or 1.0


def is_delta(engine: Any) -> bool:
    return engine.Properties.Value("Conn").lower() == "delta"


def node_names(engine: Any) -> list[str]:
    """As `bus.number`, in the order of the voltages. That order changes after an edit."""
    spelled = {name.casefold(): name for name in engine.Circuit.AllNodeNames()}
    return [spelled[name.casefold()] for name in engine.Circuit.YNodeOrder()]
