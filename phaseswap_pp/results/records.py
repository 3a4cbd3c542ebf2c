"""The parts of a plan. Each field is a key of `plan.json`; one that is None is left out there."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

ByPhase = tuple[float, float, float]
Json = dict[str, Any]
HOURS_A_YEAR = 8760


class Record(Mapping[str, Any]):
    """Read by attribute, or by the key that `plan.json` has."""

    def _entries(self) -> Json:
        values = {field.name.rstrip("_"): getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]
        return {key: value for key, value in values.items() if value is not None}

    def __getitem__(self, key: str) -> Any:
        return self._entries()[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries())

    def __len__(self) -> int:
        return len(self._entries())

    def to_dict(self) -> Json:
        return {key: plain(value) for key, value in self._entries().items()}


def as_frame(kind: type[Record], rows: Iterable[Mapping[str, object]]) -> "pd.DataFrame":
    """A column for each field of `kind`, with the same type however many rows there are."""
    import pandas as pd

    numbers = {float: "float64", float | None: "float64", int: "int64", int | None: "Int64", bool: "bool"}
    types = {each.name.rstrip("_"): numbers.get(each.type, "object") for each in fields(kind)}  # type: ignore[arg-type]
    return pd.DataFrame([[plain(row.get(key)) for key in types] for row in rows], columns=list(types)).astype(types)


def plain(value: object) -> object:
    """As JSON's own types."""
    if isinstance(value, Mapping):
        return {key: plain(inner) for key, inner in value.items()}
    return [plain(inner) for inner in value] if isinstance(value, tuple | list) else value


@dataclass(frozen=True, kw_only=True)
class State(Record):
    """A solved feeder. Over a time series, losses are means and all else is the extreme over the steps."""

    loss_kw: float
    loss_by_phase_kw: ByPhase
    v_min_pu: float
    v_max_pu: float
    vuf_max_percent: float  # IEC: negative over positive sequence.
    neutral_current_a: float
    energy_loss_kwh: float | None = None
    nema_unbalance_max_percent: float | None = None
    head_current_a: ByPhase | None = None
    loading_max_percent: float | None = None
    v_min_bus: str | None = None
    v_max_bus: str | None = None
    tap_operations: int | None = None  # Over a time series with the controls acting.
    capacitor_switchings: int | None = None


@dataclass(frozen=True, kw_only=True)
class Part(Record):
    """One of several things that a move takes together: a customer's load or generator, or a tied lateral's tap."""

    element: str
    bus: str


@dataclass(frozen=True, kw_only=True)
class Move(Record):
    """One visit. The conductor on the first letter of `from` goes to the first letter of `to`, and so on."""

    element: str
    kind: str
    bus: str
    from_: str
    to: str
    loss_kw: float  # Once this move and all before it are done.
    saving_kw: float | None = None  # By this move alone.
    total_saving_kw: float | None = None
    vuf_max_percent: float | None = None
    neutral_current_a: float | None = None
    v_min_pu: float | None = None
    v_max_pu: float | None = None
    v_range_pu: float | None = None  # Each of these two only where it is the objective. See `Aim`.
    loading_percent: float | None = None
    name: str | None = None  # The user's own, where `element` is a table and an index.
    bus_name: str | None = None
    customers: int | None = None
    load_kw: float | None = None
    kw_by_phase: ByPhase | None = None  # Before the move. It tells a three-phase element that is turned already.
    breaks_limit: str | None = None  # What is out of bounds if the crew stops here.
    yearly_saving: float | None = None
    payback_years: float | None = None
    parts: tuple[Part, ...] | None = None  # Where there are several. `element` is then their names, joined by "+".
    note: str | None = None  # For the crew, where meter voltages were given and left the phase in doubt.

    @property
    def buses(self) -> str:
        """Where the crew goes: `bus`, or the bus of each part if they differ."""
        buses = [part.bus for part in self.parts or ()]
        return "+".join(buses) if len(set(buses)) > 1 else self.bus


@dataclass(frozen=True, kw_only=True)
class Correction(Record):
    """An edit of a record that the meters' voltages show to be wrong. It needs no visit."""

    element: str
    kind: str
    bus: str
    from_: str
    to: str
    name: str | None = None
    parts: tuple[Part, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class Aim(Record):
    """An objective other than losses, in its own unit, and where it is worst."""

    objective: str
    before: float
    after: float
    worst_before: str
    worst_after: str
    beyond_help: tuple[str, ...] = ()  # Places that are worse still, worst first. The figures leave them out.


@dataclass(frozen=True, kw_only=True)
class Alternative(Record):
    """A plan that saves nearly as much with clearly less unbalance. `max_vuf` is the limit that gives it."""

    loss_kw: float
    vuf_max_percent: float
    max_vuf: float


@dataclass(frozen=True, kw_only=True)
class Limits(Record):
    v_min_pu: float
    v_max_pu: float
    max_vuf_percent: float | None = None
    max_neutral_current_a: float | None = None
    met: bool = True
    unmet: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Controlled(Record):
    """OpenDSS's figures with regulators and capacitors free to act. Over a time series, losses are means."""

    holds: bool
    problems: tuple[str, ...] = ()
    loss_before_kw: float | None = None
    loss_after_kw: float | None = None
    v_min_pu: float | None = None
    v_max_pu: float | None = None
    changes: tuple[str, ...] = ()  # Each tap or capacitor that ends elsewhere than in the base case.


@dataclass(frozen=True, kw_only=True)
class Verification(Record):
    """OpenDSS's own figures. Over a time series, losses are means over the steps checked."""

    passed: bool
    loss_before_kw: float | None = None
    loss_after_kw: float | None = None
    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    engine: str | None = None
    loss_error: float | None = None  # The largest difference from the native sweep, relative.
    voltage_error_pu: float | None = None
    loads_supplied: int | None = None
    steps_checked: int | None = None
    energy_before_kwh: float | None = None  # Only when every step was checked.
    energy_after_kwh: float | None = None
    runpp_3ph_before_kw: float | None = None
    runpp_3ph_after_kw: float | None = None
    controls: Controlled | None = None

    @property
    def is_sound(self) -> bool:
        """A stored plan may have passed although it did not hold with the controls free."""
        return self.passed and (self.controls is None or self.controls.holds)


@dataclass(frozen=True, kw_only=True)
class Runs(Record):
    """The objective over repeated searches, on consecutive seeds."""

    count: int
    best: float
    mean: float
    std: float
    each: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Search(Record):
    method: str
    seed: int
    evaluations: int
    seconds: float
    objective: str = "loss"
    swap_points: int | None = None
    unsolved: int | None = None  # Of the evaluations, those for which the power flow found no solution.
    stopped: str | None = None  # "time limit" or "interrupt".
    runs: Runs | None = None
    convergence: tuple[tuple[int, float], ...] = ()  # Evaluations, and the best objective by then.


@dataclass(frozen=True, kw_only=True)
class Budget(Record):
    """The best plan of at most `max_moves` moves."""

    max_moves: int
    loss_kw: float
    saving_kw: float
    limits_met: bool
    moves: tuple[Move, ...]


@dataclass(frozen=True, kw_only=True)
class Period(Record):
    steps: int
    step_hours: float
    start: str | None = None
    meter_data: str | None = None  # How they were read, in brief.


@dataclass(frozen=True, kw_only=True)
class OverShapes(Record):
    """A snapshot's plan over the model's own load shapes. `flag` plans for them."""

    flag: str
    steps: int
    step_hours: float
    steps_priced: int  # If fewer than `steps`, they stand for the rest and the energies are estimates.
    energy_before_kwh: float
    energy_after_kwh: float
    saving_percent: float


@dataclass(frozen=True, kw_only=True)
class Economics(Record):
    """In the currency of the prices given."""

    energy_price: float
    yearly_saving_kwh: float
    yearly_saving: float
    extrapolated: bool  # Whether the year is scaled up from a snapshot or a shorter period.
    move_cost: float | None = None
    total_cost: float | None = None
    payback_years: float | None = None
