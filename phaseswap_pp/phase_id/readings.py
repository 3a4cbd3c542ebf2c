"""The meters' voltages and powers, on one clock."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from phaseswap_pp.adapters.profiles import MeterVoltages
from phaseswap_pp.errors import InputError
from phaseswap_pp.network.model import NO_PHASE
from phaseswap_pp.network.series import Series
from phaseswap_pp.phase_id.meter_checks import as_changes

MOST_STEPS = 3000  # Two months of half hours. More adds little but time, and the chance that a phase has changed.
_SLACK = 1e-6  # Of a step.


@dataclass(eq=False)
class Meter:
    """One voltage channel."""

    name: str
    volts: np.ndarray  # In percent about their mean, and NaN in a gap.
    fault: str = ""  # Why its readings are not used, if so.
    device: int | None = None  # The load that it is on, if the model has it.
    phase: int | None = None  # As the file names the channel. Only a three-phase meter can know it.
    drop: np.ndarray | float = 0.0  # From its tap to the meter, as the model predicts it.


@dataclass(frozen=True, eq=False)
class Readings:
    meters: list[Meter]
    steps: int
    warnings: list[str]
    demand: Series | None = None  # At the same steps, and less its mean.

    def power(self, legs: Sequence[int]) -> np.ndarray | None:
        """What the legs draw together, less its mean; or None if none of them is metered."""
        if (demand := self.demand) is None:
            return None
        if not (legs := [leg for leg in legs if demand.p_column[leg] or demand.q_column[leg]]):
            return None
        active, reactive = (demand.values[:, columns[legs]] for columns in (demand.p_column, demand.q_column))
        return active @ demand.scale[legs].real + 1j * (reactive @ demand.scale[legs].imag)


def named_channels(meters: Iterable[Meter]) -> list[Meter]:
    """Those whose phase is known. A meter with one channel calls it L1, whichever phase it is on."""
    named = [meter for meter in meters if meter.phase is not None]
    channels = Counter(meter.name for meter in named)
    return [meter for meter in named if channels[meter.name] > 1]


def mean_of(volts: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    """Over the meters that have a reading at each step."""
    count = np.isfinite(volts).sum(axis=0)
    return np.where(count, np.nansum(volts, axis=0) / np.maximum(count, 1), otherwise)


def line_up(voltages: MeterVoltages, demand: Series | None) -> Readings:
    """The finer of the two series is averaged to the steps of the other."""
    volts, powers, warnings = voltages.values, None, list(voltages.warnings)
    if demand is not None:
        volts, powers = _overlap(voltages, demand, warnings)
    kept = np.flatnonzero(np.isfinite(volts).any(axis=1))
    if len(kept) > MOST_STEPS:
        warnings.append(f"The phases are found from the last {MOST_STEPS:,} of the voltages' {len(kept):,} steps.")
    kept = kept[-MOST_STEPS:]
    meters = [
        Meter(name, *as_changes(column), None if device < 0 else int(device), None if phase == NO_PHASE else int(phase))
        for name, column, device, phase in zip(
            voltages.meter, volts[kept].T, voltages.device, voltages.phase, strict=True
        )
    ]
    if demand is None or powers is None or not len(kept):
        return Readings(meters, len(kept), warnings)
    changes = powers[kept] - powers[kept].mean(axis=0)
    return Readings(meters, len(kept), warnings, Series(changes, demand.scale, demand.p_column, demand.q_column))


def _overlap(voltages: MeterVoltages, demand: Series, warnings: list[str]) -> tuple[np.ndarray, np.ndarray]:
    volts, step, late = voltages.values, voltages.step_hours, _hours_between(voltages.start, demand.start)
    if late is None:
        warnings.append("The voltages or the profiles have no dates, so they are taken to start together.")
    volt_edges = step * np.arange(len(volts) + 1)
    power_edges = (late or 0) + demand.step_hours * np.arange(demand.steps + 1)
    edges, slack = (volt_edges if step >= demand.step_hours else power_edges), _SLACK * step
    first, last = max(volt_edges[0], power_edges[0]) - slack, min(volt_edges[-1], power_edges[-1]) + slack
    edges = edges[(first <= edges) & (edges <= last)]
    if not edges[1:].size:
        raise InputError(
            f"The voltages start at {voltages.start} and the profiles at {demand.start}, and they share no time. "
            "Give both for the same days, or leave --profiles out."
        )
    if (share := (edges[-1] - edges[0]) / volt_edges[-1]) < 1 - 2 * (edges[1] - edges[0]) / volt_edges[-1]:
        warnings.append(f"The profiles cover only {share:.0%} of the voltages' time. The rest is not used.")
    return _means(volts, volt_edges, edges), _means(demand.values, power_edges, edges)


def _hours_between(one: str, other: str) -> float | None:
    if not (one and other):
        return None
    first, second = datetime.fromisoformat(one), datetime.fromisoformat(other)
    if first.tzinfo is None or second.tzinfo is None:  # The one without a zone is on the other's clock.
        first, second = first.replace(tzinfo=None), second.replace(tzinfo=None)
    return (second - first).total_seconds() / 3600


def _means(values: np.ndarray, edges: np.ndarray, new_edges: np.ndarray) -> np.ndarray:
    """Over other steps. One that is more gap than reading is a gap."""
    place = np.interp(new_edges, edges, np.arange(len(edges)))
    if np.allclose(place, round(place[0]) + np.arange(len(place)), rtol=0, atol=_SLACK):
        return values[round(place[0]) : round(place[-1])]
    whole = np.minimum(place.astype(int), len(values) - 1)

    def summed(each: np.ndarray) -> np.ndarray:
        return np.diff(np.cumsum(each, axis=0)[whole] - (whole + 1 - place)[:, None] * each[whole], axis=0)

    present = summed(np.isfinite(values).astype(float))
    # Rounded, so that a flat series stays flat.
    means = (summed(np.nan_to_num(values)) / np.maximum(present, _SLACK)).round(7)
    return np.where(2 * present > np.diff(place)[:, None] - _SLACK, means, np.nan)
