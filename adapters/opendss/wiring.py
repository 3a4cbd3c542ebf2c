"""What each element is connected to, in the user's own names: all that writing a plan back needs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.watchers import WATCHERS, Watcher, read_watchers


class Terminal(NamedTuple):
    bus: str
    numbers: tuple[int, ...]


class BusWatch(NamedTuple):
    """A control that reads the voltages of nodes that it names."""

    control: str
    setting: str
    terminals: tuple[Terminal, ...]
    inverters: tuple[str, ...] = ()  # Those that it controls.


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
    watched_buses: tuple[BusWatch, ...]
    watched_phases: tuple[PhaseWatch, ...]
    watchers: tuple[Watcher, ...]


def parse_terminal(text: str, phases: int, conductors: int) -> Terminal:
    bus, _, given = text.partition(".")
    return Terminal(bus, _node_numbers(given, phases, conductors))


@lru_cache(maxsize=1024)  # A large circuit has few different ones.
def _node_numbers(given: str, phases: int, conductors: int) -> tuple[int, ...]:
    """Conductors that are not numbered take their place's number, and then ground."""
    numbers = [int(number) for number in given.split(".") if number.isdigit()]
    numbers += [place + 1 if place < phases else 0 for place in range(len(numbers), conductors)]
    return tuple(numbers[:conductors])


def read_wiring(engine: Engine) -> Wiring:
    terminals, disabled = {}, dict[str, None]()
    element = engine.CktElement
    kinds = dict.fromkeys(name.partition(".")[0] for name in engine.Circuit.AllElementNames())
    for name in dss.of_classes(engine, (kind for kind in kinds if kind not in WATCHERS)):
        shape = element.NumPhases(), element.NumConductors()
        terminals[name] = tuple(parse_terminal(text, *shape) for text in element.BusNames())
        if not element.Enabled():
            disabled[name] = None
    inverters = tuple(name for name in terminals if name.startswith(("PVSystem.", "Storage.")))
    buses, phases = tuple(_watched_buses(engine, inverters)), tuple(_watched_phases(engine))
    return Wiring(terminals, disabled, buses, phases, tuple(read_watchers(engine)))


def _watched_buses(engine: Engine, inverters: tuple[str, ...]) -> Iterator[BusWatch]:
    element, value = engine.CktElement, engine.Properties.Value
    for name in dss.of_classes(engine, ["RegControl"]):
        if remote := value("Bus").lower():
            yield BusWatch(name, "Bus", (parse_terminal(remote, element.NumPhases(), element.NumPhases()),))
    for name in dss.of_classes(engine, ["InvControl"]):
        if named := _items(value("MonBus").lower()):
            terminals = tuple(parse_terminal(text, 0, text.count(".")) for text in named)
            yield BusWatch(name, "MonBus", terminals, _items(value("DERList")) or inverters)


def _items(array: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\s,\[\]\"']+", array))


def _watched_phases(engine: Engine) -> Iterator[PhaseWatch]:
    value = engine.Properties.Value
    for name in dss.of_classes(engine, ["CapControl"]):
        for setting in ("PTPhase", "CTPhase"):
            if value(setting).isdigit():
                capacitor = f"Capacitor.{value('Capacitor').removeprefix('Capacitor.')}"
                watched = value("Element"), int(value("Terminal")) - 1, int(value(setting)) - 1
                yield PhaseWatch(name, setting, capacitor, *watched)
