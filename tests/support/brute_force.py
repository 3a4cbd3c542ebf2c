"""A feeder small enough for plain OpenDSS to solve every plan, with none of our code in between."""

import contextlib
import os
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
import opendssdirect

TRUNK = """Clear
New Circuit.small basekv=12.47 pu=1.02 bus1=source mvasc3=300 mvasc1=250
New LineCode.three nphases=3 units=km normamps=900 cmatrix=[0|0 0|0 0 0]
~ rmatrix=[0.40|0.12 0.47|0.11 0.13 0.55] xmatrix=[0.75|0.36 0.74|0.27 0.31 0.76]
New Line.first bus1=source bus2=a linecode=three length=3 units=km
New Line.second bus1=a bus2=b linecode=three length=3 units=km
New Line.side bus1=a bus2=c linecode=three length=2 units=km
New Transformer.step phases=3 buses=[c d] kvs=[12.47 4.16] kvas=[3000 3000] xhl=5 %loadloss=0.8
New Capacitor.bank bus1=b.2 phases=1 kv=7.2 kvar=250
New Load.motor bus1=b phases=3 kv=12.47 kw=200 pf=0.85 vminpu=0.6 vmaxpu=1.4
"""
ENDING = "Set VoltageBases=[12.47 4.16]\nCalcVoltageBases\nSet MaxIterations=100 MaxControlIter=100\nSolve\n"
# Each swap point's bus, kV, phase, kW and power factor. The last is a lateral.
POINTS = {
    "Load.mill": ("b", 7.2, 1, 420, 0.85),
    "Load.farm": ("b", 7.2, 1, 260, 0.99),
    "Load.shop": ("a", 7.2, 2, 510, 0.9),
    "Load.pump": ("d", 2.4, 1, 300, 0.8),
    "Load.barn": ("d", 2.4, 3, 170, 0.97),
    "Load.shed": ("d", 2.4, 1, 90, 0.9),
    "Line.tap": ("c", 7.2, 1, 220, 0.95),
}
BASE = tuple(point[2] for point in POINTS.values())


def circuit(extra=""):
    lines = [
        f"New {name} bus1={bus}.{phase} phases=1 kv={kv} kw={kw} pf={pf} vminpu=0.6 vmaxpu=1.4"
        for name, (bus, kv, phase, kw, pf) in POINTS.items()
    ]
    lines[-1] = lines[-1].replace("Line.tap bus1=c", "Load.homes bus1=t")
    lines.append("New Line.tap bus1=c.1 bus2=t.1 phases=1 rmatrix=[0.6] xmatrix=[0.7] length=1")
    return "\n".join([TRUNK, *lines, extra, ENDING])


def master(folder, extra="", text=None):
    (folder / "master.dss").write_text(text or circuit(extra), encoding="utf-8")
    return folder / "master.dss"


def engine_of(text):
    with contextlib.chdir(os.curdir):
        engine = opendssdirect.NewContext()
        engine(f"{text}\nSet tolerance=1e-10 maxiter=200\nSolve")
    return engine


@dataclass(frozen=True)
class Solved:
    """Over time, the loss is the mean and the rest are extremes."""

    phases: tuple
    loss: float
    vmin: float
    vmax: float
    unbalance: float
    neutral: float
    amps: dict

    @property
    def moves(self):
        return sum(now != was for now, was in zip(self.phases, BASE, strict=True))


def _reading(engine):
    assert engine.Solution.Converged()
    unbalance, amps = 0.0, {}
    for bus in ("source", "a", "b", "c", "d"):
        engine.Circuit.SetActiveBus(bus)
        _, positive, negative = engine.Bus.SeqVoltages()
        unbalance = max(unbalance, 100 * negative / positive)
    for name in ("Line.side", "Line.second", "Transformer.step", "Line.first"):
        engine.Circuit.SetActiveElement(name)
        currents = np.array(engine.CktElement.Currents()).view(complex)[:3]
        amps[name] = abs(currents).max()
    voltages = engine.Circuit.AllBusMagPu()
    return engine.Circuit.Losses()[0] / 1000, min(voltages), max(voltages), unbalance, abs(currents.sum()), amps


def reconnect(engine, phases):
    for (name, (bus, *_)), phase in zip(POINTS.items(), phases, strict=True):
        engine.Text.Command(f"Edit {name} bus1={bus}.{phase}")


@cache
def every_plan(extra="", hours=0, most=None):
    """By the phase of each of POINTS, for plans of at most `most` moves."""
    engine, found = engine_of(circuit(extra)), {}
    for phases in product((1, 2, 3), repeat=len(POINTS)):
        if most is not None and np.count_nonzero(np.subtract(phases, BASE)) > most:
            continue
        reconnect(engine, phases)
        if hours:
            engine.Text.Command("Set mode=daily stepsize=1h number=1")
        readings = [engine.Solution.Solve() or _reading(engine) for _ in range(hours or 1)]
        loss, low, high, unbalance, neutral, amps = zip(*readings, strict=True)
        most_amps = {name: max(each[name] for each in amps) for name in amps[0]}
        found[phases] = Solved(phases, np.mean(loss), min(low), max(high), max(unbalance), max(neutral), most_amps)
    return found


def stages(moves):
    """The phases before any of a plan's moves, and after each."""
    phases, found = dict(zip(POINTS, BASE, strict=True)), [BASE]
    for move in moves:
        assert "ABC"[phases[move["element"]] - 1] == move["from"]
        phases[move["element"]] = "ABC".index(move["to"]) + 1
        found.append(tuple(phases.values()))
    return found


def moves_of(plan):
    return plan.to_dict()["moves"]


def phases_of(plan):
    return stages(moves_of(plan))[-1]


def best(plans, aim="loss", allowed=lambda solved: True):
    return min(filter(allowed, plans.values()), key=lambda solved: getattr(solved, aim))
