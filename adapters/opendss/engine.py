"""Runs a Script in an engine of its own, and holds the controls where its solution leaves them."""

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from phaseswap_pp import bounds
from phaseswap_pp.adapters.opendss.script import DATA_FOLDER, Script, quoted
from phaseswap_pp.errors import InputError, listing

_CONTROLS_STILL_MOVING = 485
_SNAPSHOT = "set mode=snap maxiter=200 maxcontroliter=200 tolerance=1e-9"


def new_engine() -> Any:
    import opendssdirect

    return opendssdirect.NewContext()


@contextlib.contextmanager
def scratch_engine(script: Script) -> Iterator[Any]:
    """For helper processes only: it changes the working directory, and settings that all engines share."""
    with (
        tempfile.TemporaryDirectory(prefix="phaseswap-", ignore_cleanup_errors=True) as scratch,
        contextlib.chdir(scratch),
    ):
        engine = new_engine()
        for forbidden in (engine.Basic.AllowEditor, engine.Basic.AllowDOScmd, engine.Basic.AllowForms):
            forbidden(False)
        engine.Basic.DataPath(scratch)
        try:
            run(engine, script, Path(scratch))
            yield engine
        finally:
            with contextlib.suppress(Exception):
                engine.Text.Command("clear")


def run(engine: Any, script: Script, folder: Path | None = None) -> None:
    """Run the commands, with their data files laid out in `folder`."""
    from opendssdirect import DSSException

    if folder is not None and script.data:
        (folder / DATA_FOLDER).mkdir(exist_ok=True)
        for name, content in script.data.items():
            (folder / name).write_bytes(content)
    for command, file, line in script.commands:
        try:
            engine.Text.Command(command)
        except DSSException as error:
            if error.args[0] != _CONTROLS_STILL_MOVING:  # We solve again, with more patience.
                raise InputError(f"{file}, line {line}: {_plain(error)}") from None
    if not engine.Basic.NumCircuits():
        origin = script.sources[0] if script.sources else "The script"
        raise InputError(f"{origin} defines no circuit. Name the master file, which has the `New Circuit` command.")


def _plain(error: Any) -> str:
    return re.sub(r"\s+", " ", str(error.args[-1])).strip()[:400]


def solve(engine: Any) -> str:
    """Returns why there is no solution, if so."""
    from opendssdirect import DSSException

    try:
        engine.Solution.Solve()
    except DSSException as error:
        if error.args[0] == _CONTROLS_STILL_MOVING:
            return "the regulators and capacitors do not settle in 200 rounds"
        return _plain(error)
    solved = engine.Solution.Converged() and np.isfinite(engine.Circuit.Losses()[0])
    return "" if solved else "the power flow does not converge"


def settle(engine: Any) -> str:
    """Solve a snapshot with the controls free. Returns why there is no solution, if so."""
    engine.Text.Command(_SNAPSHOT)
    return solve(engine)


def settle_and_hold(engine: Any) -> list[str]:
    """Solve the base case, then freeze it. Returns the generators whose own control had to be frozen too."""
    engine.Text.Command("makebuslist")
    bounds.check_nodes(engine.Circuit.NumNodes())
    failure = settle(engine)
    held = [] if failure else _hold_generators(engine)
    engine.Text.Command("set controlmode=off")
    if failure := failure or solve(engine):
        loads = [name for name in each(engine, engine.Loads) if has_neutral_impedance(engine)]
        hint = f"OpenDSS cannot solve the Rneut of {listing(loads)}: use a Reactor from the neutral to ground."
        remedy = hint if loads else "Check the loads' sizes, the lines' units and the controls' bands."
        raise InputError(f"The base case has no solution in OpenDSS: {failure}. {remedy}")
    return held


def has_neutral_impedance(engine: Any) -> bool:
    return engine.Loads.Rneut() >= 0 and not engine.Loads.IsDelta() and engine.CktElement.NodeRef()[-1] != 0


def each(engine: Any, kind: Any) -> Iterator[str]:
    """Make each enabled element of a kind the active one in turn, and give its full name."""
    more = kind.First()
    while more:
        yield engine.CktElement.Name()
        more = kind.Next()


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
            output = -complex_array(engine.CktElement.Powers()).sum() / (multiplier or 1.0)
            edits[name] = f"model=1 kw={output.real:.15g} kvar={output.imag:.15g}"
    for name, edit in edits.items():
        engine.Text.Command(f"edit {quoted(name)} {edit}")
    return list(edits)


def node_names(engine: Any) -> list[str]:
    """As `bus.number`, in the order of the voltages. That order changes after an edit."""
    spelled = {name.casefold(): name for name in engine.Circuit.AllNodeNames()}
    return [spelled[name.casefold()] for name in engine.Circuit.YNodeOrder()]
