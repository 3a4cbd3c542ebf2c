"""What each element is connected to, in the user's own names: all that writing a plan back needs."""

import re
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.script import quoted

# Controls and meters, each with a property that can be set again to no other effect than to look at its element anew.
_WATCHERS = {
    "RegControl": "Transformer", "CapControl": "Terminal", "GenDispatcher": "Element", "StorageController": "Element",
    "Relay": "Delay", "Recloser": "Delay", "Fuse": "Delay", "SwtControl": "Delay", "UPFCControl": "BaseFreq",
    "ESPVLControl": "Element", "InvControl": "EventLog", "ExpControl": "EventLog", "Monitor": "Element",
    "EnergyMeter": "Element", "Sensor": "Element",
}  # fmt: skip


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


class Watcher(NamedTuple):
    """A control or meter. It keeps a copy of its element's nodes, and a node that only it has makes Y singular."""

    name: str
    bus: str
    refresh: tuple[str, ...]  # The commands that make it take the new nodes, and undo what else that does.


@dataclass(frozen=True)
class Wiring:
    terminals: dict[str, tuple[Terminal, ...]]
    disabled: dict[str, None]
    watched_buses: tuple[tuple[str, str, tuple[Terminal, ...]], ...]  # A control, its property, and the buses there.
    watched_phases: tuple[PhaseWatch, ...]
    watchers: tuple[Watcher, ...]


def parse_terminal(text: str, phases: int, conductors: int) -> Terminal:
    """Conductors that are not numbered take their place's number, and then ground."""
    bus, *given = text.split(".")
    numbers = [int(number) for number in given if number.isdigit()]
    numbers += [place + 1 if place < phases else 0 for place in range(len(numbers), conductors)]
    return Terminal(bus, tuple(numbers[:conductors]))


def read_wiring(engine: Engine) -> Wiring:
    terminals, disabled = {}, dict[str, None]()
    buses: list[tuple[str, str, tuple[Terminal, ...]]] = []
    phases, watching = [], []
    element, value = engine.CktElement, engine.Properties.Value
    kinds = dict.fromkeys(name.partition(".")[0] for name in engine.Circuit.AllElementNames())
    for name in dss.of_classes(engine, kinds):
        kind = name.partition(".")[0]
        if kind not in _WATCHERS:
            shape = element.NumPhases(), element.NumConductors()
            terminals[name] = tuple(parse_terminal(text, *shape) for text in element.BusNames())
            if not element.Enabled():
                disabled[name] = None
        elif element.Enabled() and (copied := element.BusNames()):
            switched = value("SwitchedObj") if kind in dss.SWITCHING else ""
            edit = f"Edit {quoted(name)} {_WATCHERS[kind]}={quoted(value(_WATCHERS[kind]))}"
            watching.append((name, copied[0].partition(".")[0].lower(), edit, switched))
        if kind == "RegControl" and (remote := value("Bus").lower()):
            buses.append((name, "Bus", (parse_terminal(remote, element.NumPhases(), element.NumPhases()),)))
        if kind == "InvControl" and (named := re.findall(r"[^\s,\[\]\"']+", value("MonBus").lower())):
            buses.append((name, "MonBus", tuple(parse_terminal(text, 0, text.count(".")) for text in named)))
        for setting in ("PTPhase", "CTPhase") if kind == "CapControl" else ():
            if value(setting).isdigit():
                capacitor = f"Capacitor.{value('Capacitor').removeprefix('Capacitor.')}"
                watched = value("Element"), int(value("Terminal")) - 1, int(value(setting)) - 1
                phases.append(PhaseWatch(name, setting, capacitor, *watched))
    watchers = (
        Watcher(name, bus, (edit, *_restoring(engine, name, switched))) for name, bus, edit, switched in watching
    )
    return Wiring(terminals, disabled, tuple(buses), tuple(phases), tuple(watchers))


def _restoring(engine: Engine, control: str, switched: str) -> list[str]:
    """An edit makes a fuse or a relay close its line, and a storage controller set its fleet's rates."""
    element, value = engine.CktElement, engine.Properties.Value
    if control.startswith("StorageController."):
        return [
            f"Edit {quoted(name)} %Charge={value('%Charge')} %Discharge={value('%Discharge')}"
            for name in dss.each(engine, engine.Storages)
        ]
    if not switched:
        return []
    engine.Circuit.SetActiveElement(switched)
    places = product(range(1, element.NumTerminals() + 1), range(1, element.NumPhases() + 1))
    return [f"Open {quoted(switched)} {end} {wire}" for end, wire in places if element.IsOpen(end, wire)]
