"""The flat arrays that the kernel reads. Complex vector k is stored as two vectors of lanes, 2k and 2k + 1."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

# What the kernel reports for each solve, beside the loss.
V_MIN, V_MAX, LOADING, UNBALANCE, NEUTRAL = range(5)
EXTREMES = 5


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
    bounds: np.ndarray  # Voltages, loadings, negative sequences, neutrals, positive sequences.


class Work(NamedTuple):
    state: np.ndarray  # Voltages of the rows, ground, then the conductors' currents.
    current: np.ndarray
    drop: np.ndarray
    switch: np.ndarray
    power: np.ndarray
    across: np.ndarray
    scratch: np.ndarray


class Output(NamedTuple):
    loss: np.ndarray  # NaN where the sweep did not converge.
    extreme: np.ndarray
    where: np.ndarray
    monitored: np.ndarray
    state: np.ndarray


def indices(values: np.ndarray) -> np.ndarray:
    """Unsigned, so that numba emits no check for negative indices."""
    return np.ascontiguousarray(values, dtype=np.uint32)
