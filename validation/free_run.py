"""Solves a snapshot with the regulators and capacitors free. It runs in the helper process."""

from dataclasses import dataclass

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss import solution
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.script import Script
from phaseswap_pp.errors import InputError
from phaseswap_pp.validation import probes, rephased_file

Head = list[tuple[str, list[int]]]  # Elements, and the places of the phase conductors among their currents.


@dataclass(frozen=True, eq=False)
class Settled:
    loss_kw: float
    places: dict[str, int]
    voltages: np.ndarray
    loading_percent: dict[str, float]
    neutral_a: float
    positions: dict[str, str]  # In words.


def settle(circuit: Script | dict[str, bytes], heads: list[Head]) -> Settled:
    """Of a master's Script, or of the rephased.dss among some files. Raises InputError if there is no solution."""
    with dss.scratch_engine(circuit) if isinstance(circuit, Script) else rephased_file.engine_with(circuit) as engine:
        if failure := solution.settle(engine):
            raise InputError(f"With the controls free, {failure}.")
        elements = engine.PDElements
        return Settled(
            probes.loss_kw(engine),
            probes.node_places(engine),
            dss.node_voltages(engine),
            dict(zip(elements.AllNames(), map(float, elements.AllPctNorm(False)), strict=True)),
            max((_neutral_a(engine, head) for head in heads), default=0.0),
            _positions(engine),
        )


def _neutral_a(engine: Engine, head: Head) -> float:
    total = 0j
    for name, conductors in head:
        engine.Circuit.SetActiveElement(name)
        total += dss.complex_array(engine.CktElement.Currents())[conductors].sum()
    return float(abs(total))


def _positions(engine: Engine) -> dict[str, str]:
    found = {}
    for name in dss.each(engine, engine.RegControls):
        found[name] = f"tap {engine.RegControls.TapNumber()}"
    for name in dss.each(engine, engine.Capacitors):
        states = [bool(state) for state in engine.Capacitors.States()]
        found[name] = f"{sum(states)} of {len(states)} steps on" if len(states) > 1 else "on" if any(states) else "off"
    return found
