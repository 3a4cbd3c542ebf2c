"""The answer to which phase a new customer should get."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from phaseswap_pp.results.records import Json, Limits, Record, State, Verification, as_frame

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Headroom(Record):
    """Of one phase, or one pair of phases."""

    phase: str
    limits_met: bool  # With the power that was asked for.
    unmet: tuple[str, ...] = ()
    max_kw: float | None = None  # A size, also for a generator. None if no limit ever binds.
    limit: str | None = None  # That binds there.
    limit_place: str | None = None
    checked: bool = False  # Whether OpenDSS confirms the row.


@dataclass(frozen=True, kw_only=True)
class Connections:
    bus: str
    kw: float
    pf: float
    before: State
    phases: tuple[tuple[Headroom, State | None], ...]  # Best first. No State where the power flow has no solution.
    limits: Limits
    verification: Verification | None
    warnings: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return self.phases[0][0].limits_met and (self.verification is None or self.verification.passed)

    def to_dict(self) -> Json:
        rows = [
            {"phase": room.phase} | (state.to_dict() if state else {}) | {"max_kw": None} | room.to_dict()
            for room, state in self.phases
        ]
        records = {"before": self.before, "limits": self.limits, "verification": self.verification}
        rest = {key: None if record is None else record.to_dict() for key, record in records.items()}
        return {"phases": rows, "bus": self.bus, "kw": self.kw, "pf": self.pf, **rest, "warnings": list(self.warnings)}

    def to_frame(self) -> "pd.DataFrame":
        rooms = as_frame(Headroom, (room for room, _ in self.phases))
        states = as_frame(State, (state or {} for _, state in self.phases))
        return rooms[["phase"]].join(states).join(rooms.drop(columns="phase"))
