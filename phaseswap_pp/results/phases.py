"""What the meters' voltages say about the phases on record."""

from dataclasses import dataclass

from phaseswap_pp.results.records import Correction, Json, Record


@dataclass(frozen=True, kw_only=True)
class PhaseRow(Record):
    """A load, service transformer, lateral or meter. The first letter of `recorded` is the first of `found`."""

    element: str
    recorded: str
    found: str  # The record, unless another phase is likely.
    sure: bool
    evidence: float = 0.0  # The natural logarithm of the odds against the next best phase.
    note: str = ""  # Why it is not sure.
    kind: str = "meter"
    bus: str = ""
    name: str = ""  # The user's own, where `element` is a table and an index.
    customers: int = 1
    meters: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Identification:
    model: str
    rows: tuple[PhaseRow, ...]
    steps: int
    used_profiles: bool = False
    corrections: tuple[Correction, ...] = ()  # The sure ones, as edits of a model.
    confirmed: frozenset[str] = frozenset()  # The elements whose phase is sure, listed or not.
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> Json:
        about = {"model": self.model, "steps": self.steps, "used_profiles": self.used_profiles}
        return {"phases": [row.to_dict() for row in self.rows], **about, "warnings": list(self.warnings)}
