"""Solves a circuit tightly, and holds the controls where its solution leaves them."""

import math
from typing import NamedTuple

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.load_models import generator_law, generator_share, legs_of
from phaseswap_pp.adapters.opendss.script import quoted
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.runtime import input_limits

CONTROLS = ("RegControl", "CapControl", "InvControl", "ExpControl", "StorageController", "GenDispatcher")
CONTROLS_OFF = -1
_TIGHT = "set maxiter=200 maxcontroliter=200 tolerance=1e-9"
_USUAL_TOLERANCE = 1e-4
_TRIES, _ITERATIONS_A_TRY = 20, 11  # A prime, so that an iteration that goes round in a cycle does not look steady.
_STEADY, _STEADY_WATTS = 1e-7, 1e-4


def solve(engine: Engine) -> str:
    """Returns why there is no solution, if so."""
    from opendssdirect import DSSException

    solution = engine.Solution
    try:
        solution.Solve()
        is_tight = solution.Converged() and solution.Convergence() < _USUAL_TOLERANCE
        if np.isfinite(engine.Circuit.Losses()[0]) and (is_tight or _iterates_until_steady(engine)):
            return ""
    except DSSException as error:
        if error.args[0] == dss.CONTROLS_STILL_MOVING:
            return "the regulators and capacitors do not settle in 200 rounds"
        return dss.in_words(error)
    return "the power flow does not converge"


def _iterates_until_steady(engine: Engine) -> bool:
    """In an ungrounded section, rounding alone can stir the voltages to ground by more than a tight tolerance.

    The engine is left at its usual tolerance, so that each later solve comes here without first running out.
    """
    solution = engine.Solution
    solution.Convergence(_USUAL_TOLERANCE)
    solution.MinIterations(_ITERATIONS_A_TRY)
    for _ in range(_TRIES):
        watts, volts = engine.Circuit.Losses()[0], dss.node_voltages(engine)
        solution.SolveSnap()  # Which lets the controls act, and leaves the clock alone.
        if not solution.Converged():
            return False
        if math.isclose(engine.Circuit.Losses()[0], watts, rel_tol=_STEADY, abs_tol=_STEADY_WATTS):
            return True
        if np.allclose(dss.node_voltages(engine), volts, rtol=10 * _STEADY, atol=1e-3):
            return True  # A very short branch leaves the voltages steadier than the loss.
    return False


def set_mode(engine: Engine, mode: str) -> None:
    """Setting a mode resets every control, which would close an opened line, or switch what is held."""
    is_held = engine.Solution.ControlMode() == CONTROLS_OFF
    kinds = (*dss.SWITCHING, "CapControl", "StorageController") if is_held else dss.SWITCHING
    paused = [name for name in dss.of_classes(engine, kinds) if engine.CktElement.Enabled()]
    for enabled in (False, True):
        for name in paused:
            engine.Circuit.SetActiveElement(name)
            engine.CktElement.Enabled(enabled)
        if not enabled:
            engine.Text.Command(f"set mode={mode}")


def settle(engine: Engine) -> str:
    """Solve a snapshot with the controls free. Returns why there is no solution, if so."""
    had_a_clock = engine.Solution.Mode() != 0
    set_mode(engine, "snap")
    if had_a_clock and engine.Solution.ControlMode() > 0:  # Timed controls would wait for ever in a snapshot.
        engine.Text.Command("set controlmode=static")
    engine.Text.Command(_TIGHT)
    return solve(engine)


class Held(NamedTuple):
    generators: list[str]  # Whose own control had to be frozen too.
    control_mode: int  # The circuit's own.


class UnsolvedError(InputError):
    """OpenDSS finds no solution of the base case."""


def settle_and_hold(engine: Engine, *, generators: bool = True) -> Held:
    """Solve the base case, then freeze it."""
    engine.Text.Command("makebuslist")
    input_limits.check_nodes(engine.Circuit.NumNodes())
    failure = settle(engine)
    held = Held([] if failure or not generators else _hold_generators(engine), engine.Solution.ControlMode())
    engine.Text.Command("set controlmode=off")
    if failure := failure or solve(engine):
        raise UnsolvedError(f"The base case has no solution in OpenDSS: {failure}. {_remedy(engine)}")
    return held


def switch_capacitor(engine: Engine, name: str, steps_on: int, *, closed: bool) -> None:
    engine.Capacitors.Name(name.partition(".")[2])
    engine.Capacitors.States([int(step < steps_on) for step in range(engine.Capacitors.NumSteps())])
    (engine.CktElement.Close if closed else engine.CktElement.Open)(1, 0)


def _remedy(engine: Engine) -> str:
    if loads := [name for name in dss.each(engine, engine.Loads) if dss.has_neutral_impedance(engine)]:
        return f"OpenDSS cannot solve the Rneut of {listing(loads)}: use a Reactor from the neutral to ground."
    if not np.isfinite(dss.node_voltages(engine)).all() and (dead := engine.Topology.AllIsolatedBranches()):
        return f"Nothing ties the dead section at {listing(list(dead))} to ground: disable it, or give it capacitance."
    return "Check the loads' sizes, the lines' units and the controls' bands."


def _hold_generators(engine: Engine) -> list[str]:
    edits = {}
    for name in dss.generators(engine):
        engine.Circuit.SetActiveElement(name)
        if not name.startswith("Generator."):
            if dss.is_set(engine, "Balanced") or dss.is_set(engine, "LimitCurrent"):
                edits[name] = "balanced=no limitcurrent=no"
        elif int(engine.Properties.Value("Model")) not in (1, 2):
            scaled = engine.Properties.Value("Status").lower().startswith("v")
            multiplier = engine.Solution.GenMult() if scaled else 1.0
            output = -dss.complex_array(engine.CktElement.Powers()).sum() / ((multiplier or 1.0) * _band_share(engine))
            edits[name] = f"model=1 kw={output.real:.15g} kvar={output.imag:.15g}"
    for name, edit in edits.items():
        engine.Text.Command(f"edit {quoted(name)} {edit}")
    return list(edits)


def _band_share(engine: Engine) -> float:
    """The share of its setting that the active generator would give as model 1, an impedance outside its band."""
    value, phases = engine.Properties.Value, engine.CktElement.NumPhases()
    legs, base_v = legs_of(
        dss.complex_array(engine.CktElement.Voltages()).tolist(), phases, dss.is_delta(engine), float(value("kV"))
    )
    law = generator_law(1, float(value("VMinpu")), float(value("VMaxpu")))
    return sum(generator_share(law, abs(start - end) / base_v) for start, end in legs) / phases or 1.0
