"""A circuit's own daily or yearly shapes, by OpenDSS's rules."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss import solution
from phaseswap_pp.adapters.opendss.elements import growth
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.generation import outputs_kva
from phaseswap_pp.adapters.opendss.load_models import FIXED_REACTIVE_MODELS
from phaseswap_pp.adapters.opendss.load_shape import Shape, read_shape
from phaseswap_pp.adapters.opendss.script import quoted
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import Device
from phaseswap_pp.network.series import Series
from phaseswap_pp.runtime import input_limits

_EXEMPT = 2
_Scaled = tuple[float, int]  # A factor, and the column that it multiplies.


@dataclass(frozen=True)
class Clock:
    mode: str  # "daily" or "yearly".
    step_hours: float | None = None
    steps: int | None = None


class _Columns:
    """Keeps one column for all the series that are multiples of each other."""

    def __init__(self, steps: int) -> None:
        self.values = [np.ones(steps)]
        self._found = {self.values[0].tobytes(): 0}

    def add(self, series: np.ndarray) -> _Scaled:
        peak = float(series[np.abs(series).argmax()])
        if peak == 0:
            return 0.0, 0
        column = self._found.setdefault((np.round(series / peak, 12) + 0.0).tobytes(), len(self.values))
        if column == len(self.values):
            self.values.append(series / peak)
        return peak, column


def start_clock(engine: Engine, mode: str, step_hours: float) -> None:
    """Each solve is then one step, with the controls held and storage at its snapshot output."""
    engine.Text.Command("set controlmode=off")
    for name in list(dss.each(engine, engine.Storages)):
        engine.Text.Command(f"edit {quoted(name)} dispmode=external kwhrated=1e15 %reserve=0 %stored=50")
    solution.set_mode(engine, mode)
    engine.Text.Command("set controlmode=off number=1")
    engine.Solution.StepSize(_seconds(step_hours))


def _seconds(hours: float) -> float:
    return round(3600 * hours, 6)


def shapes_carried(engine: Engine, devices: Sequence[Device]) -> str:
    """The mode that has most to say. OpenDSS takes a load's daily shape for its yearly one, unless it has both."""
    value, supplied, mode = engine.Properties.Value, {device.name for device in devices}, ""
    for name in dss.of_classes(engine, ("Load", "Generator", "PVSystem")):
        daily, yearly = value("Daily").lower(), value("Yearly").lower()
        if (daily or yearly) and name in supplied and not _is_fixed(engine, name):
            if yearly and yearly != daily:
                return "yearly"
            mode = "daily"
    return mode


def _is_fixed(engine: Engine, name: str) -> bool:
    return not name.startswith("PVSystem.") and engine.Properties.Value("Status").lower() == "fixed"


def read_series(engine: Engine, devices: Sequence[Device], clock: Clock) -> tuple[Series, list[str]]:
    """Leaves the engine unfit for anything else."""
    named = _shape_names(engine, devices, clock.mode)
    shapes = {name: read_shape(engine, name) for name in sorted(set(named.values())) if name}
    if not shapes:
        remedy = "Try --shapes yearly, or give --profiles." if clock.mode == "daily" else "Give --profiles instead."
        raise InputError(f"No load or generator has a {clock.mode} shape. {remedy}")
    step = clock.step_hours or min(shape.step_hours for shape in shapes.values())
    steps = clock.steps or max(1, round(max(shape.hours[-1] for shape in shapes.values()) / step))
    generators = [name for name in named if name.startswith(("Generator.", "PVSystem."))]
    input_limits.check_steps(steps, 2 * (len(shapes) + len(generators)))
    # The engine's own arithmetic, which decides the steps that fall halfway between two points.
    whole, seconds = np.divmod(_seconds(step) * np.arange(1, steps + 1), 3600)
    hours = whole + seconds / 3600

    start_clock(engine, clock.mode, step)
    columns = _Columns(steps)
    kva = {
        name: (columns.add(-output.real), columns.add(-output.imag))
        for name, output in zip(generators, outputs_kva(engine, generators, hours), strict=True)
    }
    kva |= _load_series(engine, named, shapes, hours, columns, clock.mode)
    legs = []
    for device in devices:
        if device.name in kva:
            (p, p_column), (q, q_column) = kva[device.name]
            legs += [(1000 * complex(p, q) / len(device.legs), p_column, q_column)] * len(device.legs)
        else:
            legs += [(leg.power, 0, 0) for leg in device.legs]
    scale, p_columns, q_columns = map(np.array, zip(*legs, strict=True))
    series = Series(np.column_stack(columns.values), scale, p_columns, q_columns, float(step))
    return series, _warnings(named, shapes, hours, clock.mode)


def _warnings(named: dict[str, str], shapes: dict[str, Shape], hours: np.ndarray, mode: str) -> list[str]:
    warnings = []
    storage = [name for name in named if name.startswith("Storage.")]
    if constant := [name for name in named if not named[name] and not name.startswith("Storage.")]:
        warnings.append(f"No {mode} shape drives {listing(constant)}: they stay constant.")
    if storage:
        warnings.append(f"Storage ({listing(storage)}) stays at its snapshot output: its dispatch is not simulated.")
    if early := [f"LoadShape.{name}" for name, shape in shapes.items() if shape.is_undefined_at(hours)]:
        warnings.append(
            f"Some steps fall before the first hour of {listing(early)}, where OpenDSS's value is undefined. They "
            "take the first point. Add a point at hour 0."
        )
    return warnings


def _shape_names(engine: Engine, devices: Sequence[Device], mode: str) -> dict[str, str]:
    """Each device's shape, or ""."""
    value, supplied = engine.Properties.Value, {device.name for device in devices}
    for name in dss.each(engine, engine.Vsources):
        if value(mode):
            raise InputError(f"{name} has a {mode} shape, but the source must be steady. Remove the shape.")
    named = {}
    for name in dss.of_classes(engine, ("Load", "Generator", "PVSystem", "Storage")):
        kind = name.partition(".")[0]
        if name not in supplied:
            continue
        if kind == "Storage" or _is_fixed(engine, name):
            named[name] = ""
            continue
        if kind == "Load" and mode == "yearly" and value("CVRCurve") and value("Model") == "4":
            raise InputError(f"{name} has a CVRCurve, which is not modelled. Remove it, or use fixed CVR factors.")
        named[name] = (value(mode) or (value("Daily") if kind == "PVSystem" else "")).lower()
    return named


def _load_series(
    engine: Engine, named: dict[str, str], shapes: dict[str, Shape], hours: np.ndarray, columns: _Columns, mode: str
) -> dict[str, tuple[_Scaled, _Scaled]]:
    """Each load's kW and kvar."""
    loads, found = engine.Loads, {}
    if actual := [name for name, shape in shapes.items() if shape.actual]:
        # Only a load that was given a power factor keeps it under such a shape, and only its admittance tells.
        for name in actual:
            engine.Text.Command(f"edit {quoted('LoadShape.' + name)} npts=1 interval=1 mult=[1] qmult=[0]")
        dss.build_admittances(engine)
    added: dict[tuple[str, float], tuple[_Scaled, _Scaled]] = {("", 0.0): ((1.0, 0), (1.0, 0))}
    for load in dss.each(engine, loads):
        if load not in named:
            continue
        name, tangent = named[load], 0.0
        if name and shapes[name].actual:
            admittance = dss.complex_array(engine.CktElement.YPrim())[0]
            kw, kvar, tangent = 1.0, 1.0, round(-admittance.imag / admittance.real, 12)
        else:
            multiplied = not loads.Status() or (loads.Status() == _EXEMPT and mode == "yearly")
            factor = growth(engine) * (engine.Solution.LoadMult() if multiplied else 1.0)
            kw, kvar = loads.kW() * factor, loads.kvar() * factor
        if (name, tangent) not in added:
            active, reactive = shapes[name].at(hours, tangent)
            added[name, tangent] = columns.add(active), columns.add(reactive)
        (p, p_column), (q, q_column) = added[name, tangent]
        fixed = loads.Model() in FIXED_REACTIVE_MODELS
        found[load] = (kw * p, p_column), ((loads.kvar(), 0) if fixed else (kvar * q, q_column))
    return found
