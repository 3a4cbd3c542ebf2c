"""Sets OpenDSS's figures beside the native sweep's, and says where they part."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from phaseswap_pp.errors import listing
from phaseswap_pp.validation.probes import Voltmeters
from phaseswap_pp.validation.rounding import FLOOR_KW
from phaseswap_pp.validation.stages import Measured

if TYPE_CHECKING:
    from phaseswap_pp.powerflow.acting_sweep import ActingSweep
    from phaseswap_pp.powerflow.sweep import Solutions

_STATES_AT_ONCE = 500_000  # Voltages and currents in one native solve, which bounds its memory.
_SAME_TAP = 1e-9


@dataclass(frozen=True)
class Tolerance:
    loss: float  # Relative.
    voltage_pu: float
    floor_kw: float = FLOOR_KW

    def allows(self, native_kw: float, other_kw: float) -> bool:
        return abs(native_kw - other_kw) <= self.loss * abs(other_kw) + self.floor_kw


SAME_CIRCUIT = Tolerance(1e-5, 1e-5)
TRANSLATED = Tolerance(1e-3, 1e-4)  # For the circuit that is written from a pandapower net.
RUNPP = Tolerance(1e-4, np.inf)


class Comparison:
    """Of one case, the base or the rephased. Arrays have a row for each step that is checked."""

    def __init__(
        self,
        case: str,
        sweep: "ActingSweep",
        choice: np.ndarray,
        steps: np.ndarray,
        tolerance: Tolerance,
        settings: np.ndarray | None = None,
    ) -> None:
        self._settings = sweep.settings(choice)[steps] if settings is None else settings
        self.case, self.steps, self._sweep, self._choice, self._tolerance = case, steps, sweep, choice, tolerance
        self._meters = Voltmeters.of(sweep.network)
        precision = np.float32 if sweep.network.series else float
        parts = [
            (
                solved.loss_kw[0],
                self._meters.read(solved.voltage[0]).astype(precision),
                solved.band_pu[0],
            )
            for solved in self._solve(np.arange(len(steps)))
        ]
        self.loss_kw, self._voltage_pu, self.extremes = map(np.concatenate, zip(*parts, strict=True))

    def on_positions_of(self, measured: Measured) -> "Comparison":
        """Where free controls have gone elsewhere than ours, the tight comparison is on their taps and steps."""
        if not measured.positions.size or np.allclose(measured.positions, self._settings, rtol=0, atol=_SAME_TAP):
            return self
        return Comparison(self.case, self._sweep, self._choice, self.steps, self._tolerance, measured.positions)

    def _solve(self, rows: np.ndarray) -> Iterator["Solutions"]:
        sweep = self._sweep
        size = max(16, _STATES_AT_ONCE // (sweep.board.rows + len(sweep.incidence.start)))
        for some in (rows[first : first + size] for first in range(0, len(rows), size)):
            yield sweep.reported(self._choice, self.steps[some], self._settings[some])

    def node_voltages(self, rows: np.ndarray) -> np.ndarray:
        nodes = self._sweep.network.nodes
        return np.concatenate([solved.voltage[0, :, :nodes] for solved in self._solve(rows)])

    def loss_errors(self, measured: Measured, floor_kw: float | None = None) -> np.ndarray:
        """Relative, and so scaled that a loss is within its tolerance exactly when its error is."""
        floor_kw = floor_kw or self._tolerance.floor_kw
        return abs(self.loss_kw - measured.loss_kw) / (abs(measured.loss_kw) + floor_kw / self._tolerance.loss)

    def voltage_errors(self, measured: Measured) -> np.ndarray:
        return abs(self._voltage_pu - measured.voltage_pu).max(axis=1)

    def differing(self, measured: Measured) -> np.ndarray:
        same_loss = self.loss_errors(measured) <= self._tolerance.loss
        return np.flatnonzero(~(same_loss & (self.voltage_errors(measured) <= self._tolerance.voltage_pu)))

    def problems(self, measured: Measured) -> list[str]:
        found = [f"The {self.case} circuit lacks node {listing(measured.absent)}."] if measured.absent else []
        if measured.stray and (measured.failure or len(self.differing(measured))):
            found.append(f"Something is left behind on node {listing(measured.stray)} of the {self.case} circuit.")
        if measured.failure:
            return [*found, f"OpenDSS cannot solve the {self.case} circuit: {measured.failure}."]
        if (unsolved := np.isnan(self.loss_kw)).any():
            return [*found, f"The native sweep has no solution for the {self.case} case{self._at(unsolved.argmax())}."]
        return found + self._loss_problems(measured) + self._voltage_problems(measured)

    def _at(self, row: int | np.integer) -> str:
        return f" at step {self.steps[row] + 1:,}" if self._sweep.network.series else ""

    def _loss_problems(self, measured: Measured) -> list[str]:
        errors = self.loss_errors(measured)
        if errors[row := errors.argmax()] <= self._tolerance.loss:
            return []
        return [
            f"The {self.case} loss{self._at(row)} is {measured.loss_kw[row]:.6f} kW in OpenDSS, "
            f"but {self.loss_kw[row]:.6f} kW in the native sweep."
        ]

    def _voltage_problems(self, measured: Measured) -> list[str]:
        network, allowed, theirs = self._sweep.network, self._tolerance.voltage_pu, measured.voltage_pu
        gaps = abs(self._voltage_pu - theirs)
        if gaps.max() <= allowed:
            gap = abs(self.extremes - np.column_stack([theirs.min(axis=1), theirs.max(axis=1)])).max()
            return [] if gap <= allowed else [f"The {self.case} voltage extremes are {gap:.6f} pu from OpenDSS's."]
        row, meter = np.unravel_index(gaps.argmax(), gaps.shape)
        buses = network.node_bus[self._meters.start]
        count = len(np.unique(buses[gaps.max(axis=0) > allowed]))
        return [
            f"The {self.case} voltage at bus {network.buses[buses[meter]].name}{self._at(row)} is "
            f"{theirs[row, meter]:.6f} pu in OpenDSS, but {self._voltage_pu[row, meter]:.6f} pu in the native sweep."
            + f" It is the worst of {count:,} buses that differ."
            * (count > 1)
        ]


def saving_problems(native_kw: float, opendss_kw: float, base_kw: float, tolerance: Tolerance) -> list[str]:
    """Two losses that are each near enough can still hide a wrong saving, if it is small."""
    allowed = 10 * tolerance.loss * abs(opendss_kw) + SAME_CIRCUIT.loss * abs(base_kw) + tolerance.floor_kw
    if abs(native_kw - opendss_kw) <= allowed:
        return []
    return [f"The saving is {opendss_kw:.6f} kW in OpenDSS, but {native_kw:.6f} kW in the native sweep."]
