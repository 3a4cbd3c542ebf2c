"""What `inspect` lists."""

from dataclasses import dataclass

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
