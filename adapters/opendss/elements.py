"""Reads the elements of a solved circuit, with OpenDSS's own node references (0 is ground)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.load_models import (
    EXPONENTIAL_MODEL,
    FIXED_REACTIVE_MODELS,
    ZIP_MODEL,
    generator_law,
    generator_share,
    legs_of,
    load_law,
)
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.voltage_laws import Law

_UNSUPPORTED = ("Isource", "VCCS", "UPFC", "IndMach012", "GICsource", "GICLine", "VSConverter")
_VARIABLE = 0
# None, mi, kft, km, m, ft, in, cm, mm.
_KM_PER_UNIT = (0.0, 1.609344, 0.3048, 1.0, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6)
_OPEN_SIEMENS = 1e-9  # OpenDSS leaves 1e-12 in an open conductor.
TWO_ENDS = 2


@dataclass(slots=True, eq=False)
class Passive:
    """A power delivery element or a source."""

    name: str
    kind: str  # Its class, in lower case.
    terminals: tuple[tuple[int, ...], ...]
    phases: int
    y: np.ndarray  # Elements that are alike share one.
    rating_a: float = 0.0
    lossy: bool = False  # `Circuit.Losses()` leaves out sources and shunts.
    length_km: float = 0.0
    conductors: Sequence[tuple[int, int]] = ()  # The nodes that a two-terminal element joins, open conductors aside.
    kv: tuple[float, ...] = ()  # Of each winding, or of the source.
    delta: tuple[bool, ...] = ()
    bank: str = ""
    emf: np.ndarray | None = None

    @property
    def has_windings(self) -> bool:
        return self.emf is None and bool(self.kv)


class Active(NamedTuple):
    """A load or a generator."""

    name: str
    legs: tuple[tuple[int, int], ...]
    kv: float
    base_v: float
    power: complex  # Of each leg.
    law: Law
    customers: int = 1


def refuse_unsupported(engine: Engine) -> None:
    if repeated := dss.repeated_names(engine):
        raise InputError(
            f"Two elements share each of the names {listing(repeated)}, so no edit can reach both. Rename one."
        )
    for name in dss.of_classes(engine, _UNSUPPORTED):
        if engine.CktElement.Enabled():
            raise InputError(f"{name} cannot be modelled. Disable it, or replace it by a Load or Generator.")
    for name in dss.of_classes(engine, ["Fault"]):
        if engine.CktElement.Enabled():
            raise InputError(f"{name} is applied. Disable it: a loss study needs the healthy circuit.")
    for name in dss.of_classes(engine, ["PVSystem", "Storage"]):
        if engine.CktElement.Enabled() and engine.Properties.Value("ControlMode").upper() == "GFM":
            raise InputError(f"{name} is grid-forming, which is not modelled. Set ControlMode=GFL, or use a Vsource.")
    if engine.Settings.CktModel() != 0:
        raise InputError("The circuit is a positive-sequence model, which has no phases. Use the multiphase model.")


def passives(engine: Engine) -> list[Passive]:
    voltages = dss.node_voltages(engine)
    found = [_source(engine, name, voltages) for name in dss.each(engine, engine.Vsources)]
    lengths, alike = _lengths_km(engine), dict[bytes, np.ndarray]()
    element, every, value = engine.CktElement, engine.PDElements, engine.Properties.Value
    for name in dss.each(engine, every):
        terminals, phases, y = _connection(engine, alike)
        kind = name.partition(".")[0].lower()
        each = Passive(
            name, kind, terminals, phases, y, element.NormalAmps(), not every.IsShunt(), lengths.get(name, 0.0)
        )
        if kind in ("transformer", "autotrans"):
            (each.kv, each.delta), each.bank = _windings(value("kVs"), value("Conns")), value("Bank").lower()
        elif len(terminals) == TWO_ENDS:
            wires = zip(*terminals, y.diagonal(len(terminals[0])).tolist(), strict=True)
            each.conductors = [(near, far) for near, far, siemens in wires if abs(siemens) > _OPEN_SIEMENS]
        found.append(each)
    return found


@cache
def _windings(kvs: str, conns: str) -> tuple[tuple[float, ...], tuple[bool, ...]]:
    rated = tuple(map(float, re.findall(r"[^\s,\[\]]+", kvs)))
    return rated, tuple(conn.lower() == "delta" for conn in re.findall(r"\w+", conns))


def _lengths_km(engine: Engine) -> dict[str, float]:
    """A line without a unit of its own is in its code's."""
    codes = {engine.LineCodes.Name(): engine.LineCodes.Units() for _ in dss.each(engine, engine.LineCodes)}
    lines = engine.Lines
    return {
        name: lines.Length() * _KM_PER_UNIT[lines.Units() or codes.get(lines.LineCode(), 0)]
        for name in dss.each(engine, lines)
    }


def _connection(engine: Engine, alike: dict[bytes, np.ndarray]) -> tuple[tuple[tuple[int, ...], ...], int, np.ndarray]:
    element = engine.CktElement
    nodes, width, values = _nodes(engine), element.NumConductors(), np.asarray(element.YPrim())
    if (y := alike.get(key := values.tobytes())) is None:
        y = alike[key] = dss.complex_array(values).reshape(len(nodes), -1).T
    return tuple([nodes[start : start + width] for start in range(0, len(nodes), width)]), element.NumPhases(), y


def _nodes(engine: Engine) -> tuple[int, ...]:
    return tuple(np.asarray(engine.CktElement.NodeRef()).tolist())


def _source(engine: Engine, name: str, voltages: np.ndarray) -> Passive:
    terminals, phases, y = _connection(engine, {})
    entering = dss.complex_array(engine.CktElement.Currents())[:phases]
    across = voltages[list(terminals[0])] - voltages[list(terminals[1])]
    emf = across - np.linalg.solve(y[:phases, :phases], entering)
    return Passive(name, "vsource", terminals, phases, y, kv=(engine.Vsources.BasekV(),), emf=emf)


def actives(engine: Engine, warnings: list[str]) -> list[Active]:
    if engine.Solution.LoadModel() != 1:  # Only now, since a harmonic mode sets it too.
        raise InputError("The circuit sets LoadModel=Admittance. Remove that, and give the loads model=2 instead.")
    voltages = dss.node_voltages(engine)
    found, grounded = [], []
    multiplier, grows = engine.Solution.LoadMult(), engine.Solution.Year() != 0
    for name in dss.each(engine, engine.Loads):
        factor = (growth(engine) if grows else 1.0) * (multiplier if engine.Loads.Status() == _VARIABLE else 1.0)
        found.append(_load(engine, name, factor))
        grounded += [name] * dss.has_neutral_impedance(engine)
    if grounded:
        warnings.append(f"Rneut and Xneut of {listing(grounded)} do nothing in OpenDSS's power flow, nor in ours.")
    return found + [_generator(engine, name, voltages) for name in dss.generators(engine)]


def _legs(engine: Engine, name: str, delta: bool, kv: float) -> tuple[tuple[tuple[int, int], ...], float]:
    element = engine.CktElement
    nodes, phases = _nodes(engine), element.NumPhases()
    if element.IsOpen(1, 0):
        if not all(element.IsOpen(1, conductor) for conductor in range(1, phases + 1)):
            raise InputError(f"{name} has some conductors open. Close them, or split it into single-phase elements.")
        return (), 1.0
    if kv <= 0:
        raise InputError(f"{name} has kV={kv:g}. Give its rated voltage.")
    return legs_of(nodes, phases, delta, kv)


_law = cache(load_law)


def _load(engine: Engine, name: str, factor: float) -> Active:
    loads = engine.Loads
    kv, model = loads.kV(), int(loads.Model())
    legs, base_v = _legs(engine, name, loads.IsDelta(), kv)
    band = (float(engine.Properties.Value("VLowpu")), loads.Vminpu(), loads.Vmaxpu())
    exponents = (loads.CVRwatts(), loads.CVRvars()) if model == EXPONENTIAL_MODEL else (0.0, 0.0)
    law = _law(model, *band, exponents, tuple(loads.ZipV()) if model == ZIP_MODEL else ())
    power = complex(loads.kW() * factor, loads.kvar() * (1.0 if model in FIXED_REACTIVE_MODELS else factor))
    return Active(name, legs, kv, base_v, 1000 * power / max(len(legs), 1), law, loads.NumCust())


def growth(engine: Engine) -> float:
    """The active load's growth factor."""
    year = engine.Solution.Year()
    if year == 0:
        return 1.0
    if not (shape := engine.Loads.Growth()):
        return (1 + engine.Solution.PctGrowth() / 100) ** (year - 1)
    load = engine.Loads.Idx()
    years, rates = (_numbers(engine, f"GrowthShape.{shape}.{name}") for name in ("year", "mult"))
    engine.Loads.Idx(load)
    # Each year's rate holds until the next one that is listed, and first shows in the following year.
    listed = np.searchsorted(years, np.arange(years[0], year), side="right") - 1
    return float(np.prod(rates[listed]))


def _numbers(engine: Engine, name: str) -> np.ndarray:
    engine.Text.Command(f'? "{name}"')
    return np.array(re.findall(r"[^\s,\[\]()]+", engine.Text.Result()), dtype=float)


def _generator(engine: Engine, name: str, voltages: np.ndarray) -> Active:
    engine.Circuit.SetActiveElement(name)
    value = engine.Properties.Value
    kv = float(value("kV"))
    legs, base_v = _legs(engine, name, dss.is_delta(engine), kv)
    model = 2 if value("Model").lower() in ("2", "constanty", "constant y") else 1
    law = generator_law(model, float(value("VMinpu")), float(value("VMaxpu")))
    shares = sum(generator_share(law, abs(voltages[start] - voltages[end]) / base_v) for start, end in legs)
    solved = 1000 * complex(dss.complex_array(engine.CktElement.Powers()).sum())
    return Active(name, legs, kv, base_v, solved / shares if shares else 0j, law, customers=0)
