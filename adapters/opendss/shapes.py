"""A circuit's own daily or yearly shapes, by OpenDSS's rules."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from phaseswap_pp import bounds
from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.elements import growth
from phaseswap_pp.adapters.opendss.load_models import FIXED_REACTIVE_MODELS
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import Network, Series

_FIXED, _EXEMPT = 1, 2


@dataclass(frozen=True)
class Clock:
    mode: str  # "daily" or "yearly".
    step_hours: float | None = None
    steps: int | None = None


@dataclass(frozen=True, eq=False)
class _Shape:
    p: np.ndarray
    q: np.ndarray | None
    hours: np.ndarray
    interval: float  # Zero where the hours are uneven.
    actual: bool

    def at(self, points: np.ndarray, hours: np.ndarray) -> np.ndarray:
        """The nearest point of an even shape, a line between those of an uneven one; both repeat."""
        if self.interval:
            return points[(np.rint(hours / self.interval).astype(int) - 1) % len(points)]
        last = self.hours[-1]
        return np.interp(np.where(hours > last, hours % last, hours), self.hours, points)


def start_clock(engine: Any, mode: str, step_hours: float) -> None:
    engine.Text.Command(f"set mode={mode} controlmode=off number=1")
    engine.Solution.StepSize(3600 * step_hours)


def read_series(engine: Any, network: Network, clock: Clock) -> tuple[Series, list[str]]:
    """Leaves the engine in a time mode with its loads disabled."""
    named = {device.name: _shape_name(engine, device.name, clock.mode) for device in network.devices}
    storage = [name for name in named if name.startswith("Storage.")]
    shapes = {name: _read_shape(engine, name) for name in set(named.values()) if name}
    if not shapes:
        other = "daily" if clock.mode == "yearly" else "yearly"
        raise InputError(f"No load or generator has a {clock.mode} shape. Try --shapes {other}, or give --profiles.")
    _refuse_other_shapes(engine, clock.mode)
    step = clock.step_hours or min(
        s.interval or np.diff(s.hours[s.hours > 0], prepend=0).min() for s in shapes.values()
    )
    steps = clock.steps or max(1, round(max(shape.hours[-1] for shape in shapes.values()) / step))
    bounds.check_steps(steps, 2 * len(shapes))
    hours = step * np.arange(1, steps + 1)

    columns = [np.ones(steps)]
    column_of: dict[tuple[str, str], int] = {}
    for name, shape in sorted(shapes.items()):
        for part, points in (("p", shape.p), ("q", shape.q)):
            if points is not None:
                column_of[name, part] = len(columns)
                columns.append(shape.at(points, hours))
    per_device: dict[str, tuple[complex, int, int]] = {}
    for device in network.devices:
        name = named[device.name]
        if device.name.startswith("Load."):
            per_device[device.name] = _load_scale(engine, device.name, clock.mode, name, shapes.get(name), column_of)
    shaped = [name for name in named if named[name] and name not in per_device]
    for name, output in zip(shaped, _generator_outputs(engine, shaped, clock.mode, step, hours), strict=True):
        engine.Circuit.SetActiveElement(name)
        per_device[name] = (-(1000 + 1000j) / engine.CktElement.NumPhases(), len(columns), len(columns) + 1)
        columns += [output.real, output.imag]

    legs = [per_device.get(device.name, (leg.power, 0, 0)) for device in network.devices for leg in device.legs]
    scale, p_column, q_column = map(np.array, zip(*legs, strict=True))
    warnings = []
    if constant := [name for name in named if not named[name] and name not in storage]:
        warnings.append(f"There is no {clock.mode} shape for {listing(constant)}: they stay constant.")
    if storage:
        warnings.append(f"Storage ({listing(storage)}) stays at its snapshot output: its dispatch is not simulated.")
    return Series(np.column_stack(columns), scale, p_column, q_column, step), warnings


def _shape_name(engine: Any, element: str, mode: str) -> str:
    engine.Circuit.SetActiveElement(element)
    value = engine.Properties.Value
    if element.startswith("Storage.") or (not element.startswith("PVSystem.") and value("Status").lower() == "fixed"):
        return ""
    if element.startswith("Load.") and mode == "yearly" and value("CVRCurve"):
        raise InputError(f"{element} has a CVRCurve, which is not modelled. Remove it, or use fixed CVR factors.")
    falls_back = mode == "yearly" and not element.startswith("Generator.")
    return (value(mode) or (value("Daily") if falls_back else "")).lower()


def _refuse_other_shapes(engine: Any, mode: str) -> None:
    for name in dss.each(engine, engine.Vsources):
        if engine.Properties.Value(mode):
            raise InputError(f"{name} has a {mode} shape, but the source must be steady. Remove the shape.")


def _read_shape(engine: Any, name: str) -> _Shape:
    shape = engine.LoadShape
    shape.Name(name)
    p, q, interval = np.array(shape.PMult()), np.array(shape.QMult()), shape.HrInterval()
    if not shape.Npts() or not np.isfinite(p).all():
        raise InputError(f"LoadShape.{name} has no points, or one that is no number. Check its file.")
    engine.Text.Command(f'? "LoadShape.{name}.QMult"')
    has_q = any(character.isdigit() for character in engine.Text.Result()) and len(q) == len(p)
    hours = interval * np.arange(1, len(p) + 1) if interval else np.array(shape.TimeArray())
    return _Shape(p, q if has_q else None, hours, interval, bool(shape.UseActual()))


def _load_scale(
    engine: Any, load: str, mode: str, name: str, shape: _Shape | None, column_of: dict[tuple[str, str], int]
) -> tuple[complex, int, int]:
    loads = engine.Loads
    loads.Name(load.partition(".")[2])
    multiplied = loads.Status() != _FIXED and (mode == "yearly" or loads.Status() != _EXEMPT)
    factor = growth(engine) * (engine.Solution.LoadMult() if multiplied else 1.0)
    p, q = loads.kW() * factor, loads.kvar() * factor
    p_column = column_of.get((name, "p"), 0)
    q_column = column_of.get((name, "q"), p_column)
    if shape is not None and shape.actual:
        # In kW and kvar as they stand. Without a Q shape, only a load that was given a power factor keeps it.
        pf = loads.PF() if "PF" in json.loads(engine.Element.ToJSON()) else 1.0
        p, q = 1.0, 1.0 if shape.q is not None else np.sign(pf) * np.sqrt(1 / pf**2 - 1)
    if loads.Model() in FIXED_REACTIVE_MODELS:
        q, q_column = loads.kvar(), 0
    return 1000 * complex(p, q) / loads.Phases(), p_column, q_column


def _generator_outputs(engine: Any, names: list[str], mode: str, step: float, hours: np.ndarray) -> np.ndarray:
    """The engine works out irradiance, temperature, efficiency and inverter limits, without solving the network."""
    outputs = np.zeros((len(names), len(hours)), dtype=complex)
    if not names:
        return outputs
    engine.Text.Command("disable load.*")
    start_clock(engine, mode, step)
    engine.Solution.Solve()
    kinds = [engine.PVsystems if name.startswith("PVSystem.") else engine.Generators for name in names]
    for column, hour in enumerate(hours):
        engine.Solution.DblHour(hour)
        engine.YMatrix.LoadsNeedUpdating(True)
        engine.YMatrix.GetPCInjCurr()
        for row, (name, kind) in enumerate(zip(names, kinds, strict=True)):
            kind.Name(name.partition(".")[2])
            outputs[row, column] = complex(kind.kW(), kind.kvar())
    return outputs
