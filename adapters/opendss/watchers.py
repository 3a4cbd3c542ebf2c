"""Controls and meters, and the commands that make each follow its element to new nodes.

OpenDSS gives each a copy of its element's nodes, made when it is edited. With a stale copy a monitor reads another
phase's voltage, and a node that only the copy has makes Y singular.
"""

import re
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.script import quoted

# For each class, the property that names its element, and one that can be set again to no effect of its own.
WATCHERS = {
    "Monitor": ("Element", "Element"),
    "EnergyMeter": ("Element", "Element"),
    "Sensor": ("Element", "Element"),
    "RegControl": ("Transformer", "Transformer"),
    "CapControl": ("Element", "Terminal"),
    "GenDispatcher": ("Element", "Element"),
    "StorageController": ("Element", "Element"),
    "ESPVLControl": ("Element", "Element"),
    "Relay": ("MonitoredObj", "Delay"),
    "Recloser": ("MonitoredObj", "Delay"),
    "Fuse": ("MonitoredObj", "Delay"),
    "SwtControl": ("SwitchedObj", "Delay"),
    "UPFCControl": ("", "BaseFreq"),
    "InvControl": ("", "EventLog"),
    "ExpControl": ("", "EventLog"),
}
_METERS = ("Monitor", "EnergyMeter", "Sensor")  # A control takes new nodes as it is enabled, but a meter may not.
_MEASUREMENTS = ("kVs", "kWs", "kvars", "Currents")  # Currents go last, since powers overwrite them.
_SET_BY_CONTROLLER = ("%Charge", "%Discharge", "%Reserve", "DispMode")


class Watcher(NamedTuple):
    name: str
    bus: str
    element: str  # Empty for the control of a fleet.
    refresh: tuple[str, ...]  # The commands that make it take the new nodes, and undo what else that does.


def read_watchers(engine: Engine) -> Iterator[Watcher]:
    active, value = engine.CktElement, engine.Properties.Value
    for name in list(dss.of_classes(engine, WATCHERS)):
        engine.Circuit.SetActiveElement(name)
        kind = name.partition(".")[0]
        names_element, idle = WATCHERS[kind]
        if (active.Enabled() or kind in _METERS) and (copied := active.BusNames()) and (setting := value(idle)):
            element = "Transformer." * (kind == "RegControl") + value(names_element) if names_element else ""
            edit = f"Edit {quoted(name)} {idle}={quoted(setting)}"
            yield Watcher(name, copied[0].partition(".")[0].lower(), element, (edit, *_restoring(engine, name)))


def _restoring(engine: Engine, name: str) -> list[str]:
    """An edit clears a sensor, resets a storage controller's fleet, and switches what a control operates."""
    kind, value = name.partition(".")[0], engine.Properties.Value
    if kind == "Sensor":
        measured = [key for key in _MEASUREMENTS if re.search("[1-9]", value(key))]
        return [_setting_again(engine, name, *measured)] if measured else []
    if kind == "StorageController":
        return [_setting_again(engine, storage, *_SET_BY_CONTROLLER) for storage in dss.each(engine, engine.Storages)]
    if kind == "CapControl":
        capacitor = f"Capacitor.{value('Capacitor').removeprefix('Capacitor.')}"
        opening = _opening(engine, capacitor)
        return [_setting_again(engine, capacitor, "States"), *opening] if opening else []
    if kind in dss.SWITCHING and (switched := value("SwitchedObj")):
        closing = [f"Close {quoted(switched)} {value('SwitchedTerm')}"] * ("open" in value("Normal").lower())
        return closing + _opening(engine, switched)
    return []


def _setting_again(engine: Engine, active: str, *keys: str) -> str:
    return f"Edit {quoted(active)} " + " ".join(f"{key}={engine.Properties.Value(key)}" for key in keys)


def _opening(engine: Engine, name: str) -> list[str]:
    """Makes the element the active one, and opens each conductor that is open now."""
    engine.Circuit.SetActiveElement(name)
    element = engine.CktElement
    places = product(range(1, element.NumTerminals() + 1), range(1, element.NumPhases() + 1))
    return [f"Open {quoted(name)} {end} {wire}" for end, wire in places if element.IsOpen(end, wire)]
