"""Sets OpenDSS's figures beside the native sweep's, and says where they part."""

from dataclasses import dataclass, field

import numpy as np

from phaseswap_pp.errors import counted, listing
from phaseswap_pp.powerflow import layout
from phaseswap_pp.powerflow.sweep import Sweep
from phaseswap_pp.validation.probes import Voltmeters
from phaseswap_pp.validation.solving import Measured

FLOOR_KW = 1e-6
_STATES_AT_ONCE = 500_000  # Voltages and currents in one native solve, which bounds its memory.


@dataclass(frozen=True)
class Tolerance:
    loss: float  # Relative.
    voltage_pu: float

    def allows(self, native_kw: float | np.ndarray, other_kw: float | np.ndarray) -> np.ndarray:
        return np.less_equal(abs(native_kw - other_kw), self.loss * abs(other_kw) + FLOOR_KW)


SAME_CIRCUIT = Tolerance(1e-5, 1e-5)
TRANSLATED = Tolerance(1e-3, 1e-4)  # For the circuit that is written from a pandapower net.
RUNPP = Tolerance(1e-4, np.inf)


@dataclass
class Comparison:
    """Of one case, the base or the rephased."""

    problems: list[str] = field(default_factory=list)
    native_kw: float = np.nan  # The mean over the steps.
    loss_error: float = np.nan
    voltage_error_pu: float = np.nan


def compare(
    case: str, sweep: Sweep, choice: np.ndarray, steps: np.ndarray, measured: Measured, tolerance: Tolerance
) -> Comparison:
    found = Comparison()
    if measured.absent:
        found.problems.append(f"The {case} circuit lacks node {listing(measured.absent)}.")
    if measured.failure:
        found.problems.append(f"OpenDSS cannot solve the {case} circuit: {measured.failure}.")
        return found
    network, meters = sweep.network, Voltmeters.of(sweep.network)

    def when(row: int | np.integer) -> str:
        return f" at step {steps[row] + 1:,}" if network.series else ""

    loss_kw, voltage_pu, extremes = _native(sweep, choice, steps, meters)
    if np.isnan(loss_kw).any():
        found.problems.append(
            f"The native sweep has no solution for the {case} case{when(np.isnan(loss_kw).argmax())}."
        )
        return found
    found.native_kw = float(loss_kw.mean())
    errors = abs(loss_kw - measured.loss_kw) / (abs(measured.loss_kw) + FLOOR_KW / tolerance.loss)
    found.loss_error = float(errors.max())
    if not tolerance.allows(loss_kw, measured.loss_kw).all():
        row = errors.argmax()
        found.problems.append(
            f"The {case} loss{when(row)} is {measured.loss_kw[row]:.6f} kW in OpenDSS, "
            f"but {loss_kw[row]:.6f} kW in the native sweep."
        )
    gaps = abs(voltage_pu - measured.voltage_pu)
    found.voltage_error_pu = float(gaps.max())
    reported = abs(extremes - np.column_stack([measured.voltage_pu.min(axis=1), measured.voltage_pu.max(axis=1)]))
    if not found.voltage_error_pu <= tolerance.voltage_pu:
        row, meter = np.unravel_index(gaps.argmax(), gaps.shape)
        buses = network.node_bus[meters.start]
        count = len(np.unique(buses[gaps.max(axis=0) > tolerance.voltage_pu]))
        found.problems.append(
            f"The {case} voltage at bus {network.buses[buses[meter]].name}{when(row)} is "
            f"{measured.voltage_pu[row, meter]:.6f} pu in OpenDSS, but {voltage_pu[row, meter]:.6f} pu in the native "
            f"sweep. That is the largest of the gaps at {counted(count, 'bus').replace('buss', 'buses')}."
        )
    elif reported.max() > tolerance.voltage_pu:
        found.problems.append(f"The {case} voltage extremes are {reported.max():.6f} pu away from OpenDSS's.")
    return found


def _native(
    sweep: Sweep, choice: np.ndarray, steps: np.ndarray, meters: Voltmeters
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By step: the loss, what each meter reads, and the lowest and highest voltage that a study would report."""
    size = max(16, _STATES_AT_ONCE // (sweep.board.rows + len(sweep.incidence.start)))
    losses, voltages, extremes = [], [], []
    for first in range(0, len(steps), size):
        solved = sweep.solve(choice[None], sweep.network.demand.values[steps[first : first + size]], full=True)
        losses.append(solved.loss_kw[0])
        voltages.append(meters.read(solved.voltage[0]).astype(np.float32 if len(steps) > 1 else float))
        extremes.append(solved.extreme[0][:, [layout.V_MIN, layout.V_MAX]])
    return np.concatenate(losses), np.concatenate(voltages), np.concatenate(extremes)


def saving_problems(native_kw: tuple[float, float], opendss_kw: tuple[float, float], tolerance: Tolerance) -> list[str]:
    """Two losses that are each near enough can still hide a wrong saving, if it is small."""
    native, opendss = (before - after for before, after in (native_kw, opendss_kw))
    allowed = 10 * tolerance.loss * abs(opendss) + SAME_CIRCUIT.loss * abs(opendss_kw[0]) + FLOOR_KW
    if abs(native - opendss) <= allowed:
        return []
    return [f"The saving is {opendss:.6f} kW in OpenDSS, but {native:.6f} kW in the native sweep."]
