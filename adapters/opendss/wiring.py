"""What each element is connected to, in the user's own names: all that writing a plan back needs."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

_WITHOUT_TERMINALS = {
    "RegControl", "CapControl", "GenDispatcher", "StorageController", "Relay", "Recloser", "Fuse", "SwtControl",
    "UPFCControl", "ESPVLControl", "InvControl", "ExpControl", "Monitor", "EnergyMeter", "Sensor",
}  # fmt: skip
_NAMES_A_BUS = {"RegControl": "Bus", "CapControl": "VBus", "InvControl": "MonBus"}


class Terminal(NamedTuple):
    bus: str
    numbers: tuple[int, ...]


class PhaseWatch(NamedTuple):
    """A capacitor's control that reads one conductor of another element."""

    control: str
    setting: str
    capacitor: str
    element: str
    terminal: int
    conductor: int


@dataclass(frozen=True)
class Wiring:
    terminals: dict[str, tuple[Terminal, ...]]
    disabled: dict[str, None]
    watched_buses: tuple[tuple[str, str, tuple[str, ...]], ...]  # A control, its property, and the buses there.
    watched_phases: tuple[PhaseWatch, ...]


def parse_terminal(text: str, phases: int, conductors: int) -> Terminal:
    """Conductors that are not numbered take their place's number, and then ground."""
    bus, *given = text.split(".")
    numbers = [int(number) for number in given if number.isdigit()]
    numbers += [place + 1 if place < phases else 0 for place in range(len(numbers), conductors)]
    return Terminal(bus, tuple(numbers[:conductors]))


def read_wiring(engine: Any) -> Wiring:
    terminals, disabled = {}, {}
    buses, phases = [], []
    element, value = engine.CktElement, engine.Properties.Value
    for name in engine.Circuit.AllElementNames():
        kind = name.partition(".")[0]
        engine.Circuit.SetActiveElement(name)
        if kind not in _WITHOUT_TERMINALS:
            shape = element.NumPhases(), element.NumConductors()
            terminals[name] = tuple(parse_terminal(text, *shape) for text in element.BusNames())
            if not element.Enabled():
                disabled[name] = None
        if kind in _NAMES_A_BUS and (named := re.findall(r"[^\s,\[\]\"']+", value(_NAMES_A_BUS[kind]))):
            buses.append((name, _NAMES_A_BUS[kind], tuple(named)))
        for setting in ("PTPhase", "CTPhase") if kind == "CapControl" else ():
            if value(setting).isdigit():
                capacitor = f"Capacitor.{value('Capacitor').removeprefix('Capacitor.')}"
                watched = value("Element"), int(value("Terminal")) - 1, int(value(setting)) - 1
                phases.append(PhaseWatch(name, setting, capacitor, *watched))
    return Wiring(terminals, disabled, tuple(buses), tuple(phases))
