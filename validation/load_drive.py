"""Makes loads and generators follow given powers, through a single-phase stand-in for each of their legs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.load_models import legs_of
from phaseswap_pp.adapters.opendss.script import quoted
from phaseswap_pp.adapters.opendss.wiring import parse_terminal
from phaseswap_pp.errors import InputError

_NAME = "phaseswap_stand_in"


@dataclass(frozen=True, eq=False)
class Drive:
    legs: dict[str, int]  # How many each element has.
    kva: np.ndarray  # Drawn, by step and then by leg.


class StandIns:
    """The engine must hold a solution, which tells the live legs from the dead."""

    def __init__(self, engine: Engine, drive: Drive) -> None:
        self._engine, self._drive = engine, drive
        self._present = np.full(drive.kva.shape[1], np.nan, dtype=complex)
        voltages = dss.node_voltages(engine)
        legs = [(name, text) for name, count in drive.legs.items() for text in _legs(engine, name, count, voltages)]
        commands = [f"New GrowthShape.{_NAME} npts=1 year=[1] mult=[1]"]
        self._made: list[tuple[Any, str, int]] = []
        for number, (name, settings) in enumerate(legs):
            is_load = name.startswith("Load.")
            commands.append(f"New {'Load' if is_load else 'Generator'}.{_NAME}_{number} {settings}")
            self._made.append(
                (engine.Loads if is_load else engine.Generators, f"{_NAME}_{number}", 1 if is_load else -1)
            )
        for command in (*commands, *(f"Edit {quoted(name)} enabled=no" for name in drive.legs)):
            engine.Text.Command(command)

    def go_to(self, step: int) -> None:
        kva = self._drive.kva[step]
        changed = np.flatnonzero(kva != self._present)
        for leg, power in zip(changed.tolist(), kva[changed].tolist(), strict=True):
            kind, name, sign = self._made[leg]
            kind.Name(name)
            kind.kW(sign * power.real)
            kind.kvar(sign * power.imag)
        self._present = kva


def _legs(engine: Engine, name: str, count: int, voltages: np.ndarray) -> list[str]:
    """The settings of each stand-in. It keeps the element's connection and its response to voltage."""
    if engine.Circuit.SetActiveElement(name) < 0 or not engine.CktElement.Enabled():
        raise InputError(f"{name} is missing")
    element, value = engine.CktElement, engine.Properties.Value
    phases = element.NumPhases()
    if name.startswith("Load."):
        response = f"like={quoted(name.partition('.')[2])} rneut=-1 growth={_NAME}"
    else:
        model = 2 if value("Model").lower() in ("2", "constanty", "constant y") else 1
        response = f"model={model} vminpu={value('VMinpu')} vmaxpu={value('VMaxpu')}"
    bus, numbers = parse_terminal(element.BusNames()[0], phases, element.NumConductors())
    live = voltages[list(element.NodeRef())] != 0
    legs, base_v = legs_of(range(len(numbers)), phases, dss.is_delta(engine), float(value("kV")))
    ends = [pair for pair in legs if live[list(pair)].any()]
    if len(ends) != count:
        raise InputError(f"{name} has {len(ends)} live legs, not {count}")
    rating = f"kv={base_v / 1000:.17g} kw=0.001 kvar=0 status=fixed"
    return [
        f"{response} phases=1 conn=wye bus1={quoted(f'{bus}.{numbers[start]}.{numbers[end]}')} {rating}"
        for start, end in ends
    ]
