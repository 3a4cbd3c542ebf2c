"""Reads and sets the taps and capacitor steps of a circuit in the engine."""

import re
from typing import NamedTuple

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss import solution
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.script import quoted
from phaseswap_pp.network.model import Network


class Switchgear(NamedTuple):
    """A row of positions has each winding's tap, and then each bank's steps in service."""

    windings: tuple[tuple[str, int], ...] = ()  # A transformer, and the place of the winding.
    banks: tuple[str, ...] = ()
    controls: tuple[str, ...] = ()

    @classmethod
    def acting_in(cls, network: Network) -> "Switchgear":
        return cls(
            tuple((network.branches[each.branch].name, each.winding) for each in network.regulators),
            tuple(network.branches[each.branch].name for each in network.capacitors),
            (*(each.name for each in network.regulators), *(each.name for each in network.capacitors)),
        )

    @classmethod
    def all_in(cls, engine: Engine) -> "Switchgear":
        value = engine.Properties.Value
        tapped = [(value("Transformer"), int(value("TapWinding")) - 1) for _ in dss.each(engine, engine.RegControls)]
        names = {name.casefold() for name in engine.Transformers.AllNames()} if tapped else set()
        windings = ((f"{'Transformer' if name.casefold() in names else 'AutoTrans'}.{name}", k) for name, k in tapped)
        return cls(tuple(windings), tuple(dss.each(engine, engine.Capacitors)))

    def read(self, engine: Engine) -> np.ndarray:
        positions = []
        for name, winding in self.windings:
            engine.Circuit.SetActiveElement(name)
            positions.append(float(re.findall(r"[^\s,\[\]]+", engine.Properties.Value("Taps"))[winding]))
        for name in self.banks:
            engine.Capacitors.Name(name.partition(".")[2])
            positions.append(sum(engine.Capacitors.States()) * (not engine.CktElement.IsOpen(1, 0)))
        return np.array(positions, dtype=float)

    def put(self, engine: Engine, positions: np.ndarray) -> None:
        """Only what differs is touched, since each change has the engine rebuild its matrix."""
        for place in np.flatnonzero(positions != self.read(engine)).tolist():
            if place < len(self.windings):
                name, winding = self.windings[place]
                engine.Text.Command(f"Edit {quoted(name)} wdg={winding + 1} tap={positions[place]:.17g}")
            else:
                steps = int(positions[place])
                solution.switch_capacitor(engine, self.banks[place - len(self.windings)], steps, closed=steps > 0)

    def hold_the_rest(self, engine: Engine) -> None:
        """Disable every other control."""
        for name in dss.of_classes(engine, (*solution.CONTROLS, *dss.SWITCHING)):
            if name not in self.controls:
                engine.CktElement.Enabled(False)


def positions_in_words(engine: Engine) -> dict[str, str]:
    found = {name: f"tap {engine.RegControls.TapNumber()}" for name in dss.each(engine, engine.RegControls)}
    for name in dss.each(engine, engine.Capacitors):
        states = [bool(state) for state in engine.Capacitors.States()]
        found[name] = f"{sum(states)} of {len(states)} steps on" if len(states) > 1 else "on" if any(states) else "off"
    return found
