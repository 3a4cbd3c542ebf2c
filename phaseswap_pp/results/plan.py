"""A plan: the moves in work order, and all that is known about them."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING

from phaseswap_pp.options import Keywords
from phaseswap_pp.results.chart_data import ChartData
from phaseswap_pp.results.records import (
    Aim,
    Alternative,
    Budget,
    Correction,
    Economics,
    Json,
    Limits,
    Move,
    OverShapes,
    Period,
    Search,
    State,
    Verification,
    as_frame,
    plain,
)
from phaseswap_pp.runtime.results_folder import write_file

if TYPE_CHECKING:
    import pandas as pd

FORMAT, VERSION = "phaseswap-plan", 1


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan:
    """Made by `optimize` or `load_plan`. Its attributes are the keys of `plan.json`."""

    model: str = ""
    buses: int | None = None
    before: State
    after: State
    _moves: tuple[Move, ...]
    corrections: tuple[Correction, ...] = ()  # Of the model's phases, before `before`.
    aim: Aim | None = None
    alternative: Alternative | None = None
    connections: list[int] | None = None
    verification: Verification | None = None
    search: Search | None = None
    limits: Limits | None = None
    period: Period | None = None
    over_shapes: OverShapes | None = None
    economics: Economics | None = None
    tradeoff: tuple[Budget, ...] = ()
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    options: Keywords = field(default_factory=dict)
    command: str = ""
    versions: Mapping[str, str] = field(default_factory=dict)
    _chart_data: ChartData | None = field(default=None, compare=False)

    @property
    def moves(self) -> "pd.DataFrame":
        """A row for each move, in work order, and always a column for each field of `Move`."""
        return as_frame(Move, self._moves)

    @property
    def saving_kw(self) -> float:
        return self.before.loss_kw - self.after.loss_kw

    @property
    def saving_percent(self) -> float:
        return 100 * self.saving_kw / self.before.loss_kw if self.before.loss_kw else 0.0

    @property
    def moves_for_90_percent(self) -> int | None:
        """How many of the first moves give nine tenths of the saving, if there is one."""
        enough = self.before.loss_kw - 0.9 * self.saving_kw
        counts = (count for count, move in enumerate(self._moves, 1) if move.loss_kw <= enough)
        return next(counts, None) if self.saving_kw > 0 else None

    @property
    def _is_overstated(self) -> bool:
        """Whether the model's shapes leave under half of the snapshot's share, or turn it into a loss."""
        return self.over_shapes is not None and self.over_shapes.saving_percent < max(0, self.saving_percent / 2)

    @property
    def ok(self) -> bool:
        """False if the check failed or the limits are not met: the plan is then not for a crew."""
        return (self.verification is None or self.verification.is_sound) and (self.limits is None or self.limits.met)

    def to_dict(self) -> Json:
        stored = {each.name.lstrip("_"): plain(getattr(self, each.name)) for each in fields(self) if each.compare}
        derived = {name: getattr(self, name) for name in ("saving_kw", "saving_percent", "moves_for_90_percent")}
        return {"format": FORMAT, "version": VERSION} | stored | derived

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `plan.json`, whole or not at all."""
        write_file(Path(path), self.to_json().encode())

    def __repr__(self) -> str:
        losses = f"{self.before.loss_kw:.6g} kW to {self.after.loss_kw:.6g} kW"
        return f"<Plan for {self.model or 'a feeder'}: {len(self._moves)} moves, {losses}>"

    def _repr_html_(self) -> str:
        from phaseswap_pp.report.html import notebook_html

        return notebook_html(self)


def numbered(moves: Iterable[Move]) -> list[str]:
    """A line for each move, as the written model lists them."""
    return [
        f"{step}. {move.element} at bus {move.buses}: {move.from_} to {move.to}" for step, move in enumerate(moves, 1)
    ]
