"""What `inspect` lists."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phaseswap_pp.errors import counted, listing
from phaseswap_pp.network.model import Network
from phaseswap_pp.results.records import Record


@dataclass(frozen=True, kw_only=True)
class PointRow(Record):
    """A swap point, or an element that has no supply."""

    element: str
    name: str = ""
    kind: str = "other"
    bus: str = ""
    bus_name: str = ""
    phase: str = ""
    kw: float = 0.0
    customers: int = 0
    options: str = ""
    movable: bool = False
    reason: str = ""


@dataclass(frozen=True, kw_only=True)
class MeteredRow(Record):
    """A load or generator that has meter data. Power counts in the device's usual direction."""

    element: str
    meters: tuple[str, ...]
    gaps: int  # Steps that were filled.
    peak_kw: float
    model_kw: float


@dataclass(frozen=True, kw_only=True)
class MeterAccount(Record):
    """How meter data were read. The peak and the model's load are those of the loads that have data."""

    source: str
    columns: dict[str, str]  # The role of each.
    units: tuple[str, ...]
    start: str
    steps: int
    step_hours: float
    matched: tuple[MeteredRow, ...]
    meters_skipped: tuple[str, ...]
    meters_without_data: tuple[str, ...]
    loads_without_data: tuple[str, ...]
    gaps: int
    peak_kw: float
    model_kw: float

    def in_brief(self) -> str:
        roles = [f'"{name}" as {role}' for name, role in self.columns.items()]
        meters = counted(len({meter for row in self.matched for meter in row.meters}), "meter")
        return (
            f"The meter data are read in {' and '.join(self.units)}, with {listing(roles, 6)}. {meters} matched, "
            f"{len(self.meters_skipped):,} skipped, {counted(len(self.loads_without_data), 'load')} without data, "
            f"{counted(self.gaps, 'gap')} filled. The metered loads peak at {self.peak_kw:,.1f} kW; the model gives "
            f"them {self.model_kw:,.1f} kW."
        )


class Inspection(NamedTuple):
    points: list[PointRow]
    meter_data: MeterAccount | None


def meter_account(network: Network) -> MeterAccount | None:
    if (series := network.series) is None or (data := series.meter_data) is None:
        return None
    rows, load_kw, model_kw = [], np.zeros(series.steps), 0.0
    for index, meters in data.meters.items():
        device, legs = network.devices[index], network.device_legs[index]
        per_kw = -1000 if device.generates else 1000
        kw = series.values[:, series.p_column[legs]] @ series.scale[legs].real / per_kw
        own_kw = float(sum(leg.power.real for leg in device.legs)) / per_kw
        gaps = int(np.count_nonzero(~data.measured[index][: series.steps]))
        rows.append(MeteredRow(element=device.name, meters=meters, gaps=gaps, peak_kw=float(kw.max()), model_kw=own_kw))
        if not device.generates:
            load_kw, model_kw = load_kw + kw, model_kw + own_kw
    unmetered = [each.name for at, each in enumerate(network.devices) if at not in data.meters and not each.generates]
    return MeterAccount(
        source=data.source,
        columns=data.roles,
        units=data.units,
        start=series.start,
        steps=series.steps,
        step_hours=float(series.step_hours),
        matched=tuple(rows),
        meters_skipped=data.skipped,
        meters_without_data=data.silent,
        loads_without_data=tuple(unmetered),
        gaps=sum(row.gaps for row in rows),
        peak_kw=float(load_kw.max()),
        model_kw=model_kw,
    )
