"""The flat arrays that the kernel reads. Complex vector k is stored as two vectors of lanes, 2k and 2k + 1."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

# What the kernel reports for each solve, beside the loss.
# The last two are the lowest and the highest of the voltages, or the loadings, that a study aims at.
V_MIN, V_MAX, LOADING, UNBALANCE, NEUTRAL, AIM_LOW, AIM_HIGH = range(7)
EXTREMES = 7
WORSE = np.where(np.isin(np.arange(EXTREMES), (V_MIN, AIM_LOW)), -1.0, 1.0)  # The way in which each gets worse.
SERIES_EMF, SHUNT_CURRENT, CAPACITOR_STEP = range(3)  # The kinds of controlled source.


class Rows(NamedTuple):
    """A sparse complex matrix, row by row."""

    start: np.ndarray
    column: np.ndarray
    real: np.ndarray
    imag: np.ndarray

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Rows":
        matrix = sparse.csr_array(matrix, dtype=complex, copy=True)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return cls(indices(matrix.indptr), indices(matrix.indices), matrix.data.real.copy(), matrix.data.imag.copy())


class Links(NamedTuple):
    """For each row, the rows that it may be wired to, and the switch that says whether it is."""

    start: np.ndarray
    other: np.ndarray
    switch: np.ndarray


class Factors(NamedTuple):
    """Y = L·D·U with its swap points cut out as ports, and every row in the order of elimination."""

    lower: Rows
    upper: Rows
    impedance: Rows  # D⁻¹, with a block for each bus.
    no_load: np.ndarray  # The sources' part of the forward sweep, which never changes.
    core: np.ndarray  # The rows that lie between a leg and the source; only these are iterated.
    every: np.ndarray
    feeds: Links  # Node to ports.
    fed_by: Links  # Port to nodes.
    switch_point: np.ndarray
    switch_options: np.ndarray  # A bit for each option that closes the switch.
    correction: Rows  # Currents that move a lateral's own admittance along with it.
    corrected: np.ndarray


class Legs(NamedTuple):
    start: np.ndarray
    end: np.ndarray
    inverse_base_squared: np.ndarray
    law: np.ndarray  # A row of `laws`; negative for constant power at every voltage.
    laws: np.ndarray
    scale: np.ndarray
    p_column: np.ndarray
    q_column: np.ndarray
    eased: int  # If not zero, each solve first settles with the laws this many rows on, which do not jump.


class Conductors(NamedTuple):
    start: np.ndarray
    end: np.ndarray
    emf: np.ndarray
    admittance: Rows
    lossy: np.ndarray


class QuantityRows(NamedTuple):
    """Monitored quantities, each a row over the voltages and then the currents. `bounds` parts them by kind."""

    rows: Rows
    bounds: np.ndarray  # Voltages, loadings, negative sequences, neutrals, aims, positive sequences, signals.


class Sources(NamedTuple):
    """Source k is a gain, which follows from its kind and its control's setting, times row k of `drive`."""

    first: int  # Their place in the state.
    kind: np.ndarray
    control: np.ndarray
    level: np.ndarray  # The tap in the factors, or the setting above which a capacitor step is on.
    in_factors: np.ndarray  # Whether that step is.
    drive: Rows
    rows: np.ndarray
    injection: Rows  # Into those rows.
    conductors: np.ndarray
    through: Rows  # Those conductors.
    lossy: np.ndarray


class TapRule(NamedTuple):
    """How continuous taps reach their targets."""

    order: np.ndarray  # The regulators that do, from the source outwards.
    response: np.ndarray  # Of their sensed volts to their taps, in that order.
    signals: Rows  # A voltage and a current for each phase that each regulator may sense.
    first_phase: np.ndarray
    preference: np.ndarray  # 1 for the highest phase, −1 for the lowest.
    ldc: np.ndarray
    ldc_z: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray


class Work(NamedTuple):
    state: np.ndarray  # Voltages of the rows, ground, the conductors' currents, then the controlled sources.
    current: np.ndarray
    drop: np.ndarray
    switch: np.ndarray
    power: np.ndarray
    across: np.ndarray
    scratch: np.ndarray
    sources: np.ndarray
    settings: np.ndarray  # The first three parts of `Positions`.
    tap_change: np.ndarray
    log_v: np.ndarray


class Batch(NamedTuple):
    """Solve number k is candidate k // steps at step k % steps."""

    solves: np.ndarray
    choices: np.ndarray
    values: np.ndarray  # A row for each step.
    positions: np.ndarray  # A row for each solve. Taps that follow a target are written back.
    start: np.ndarray
    monitor: np.ndarray
    tolerance: float


class Output(NamedTuple):
    loss: np.ndarray  # NaN where the sweep did not converge.
    extreme: np.ndarray
    where: np.ndarray
    monitored: np.ndarray
    state: np.ndarray


def indices(values: np.ndarray) -> np.ndarray:
    """Unsigned, so that numba emits no check for negative indices."""
    return np.ascontiguousarray(values, dtype=np.uint32)
