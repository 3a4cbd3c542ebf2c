"""The power of every leg over time."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Series:
    """Leg k draws scale[k].real·values[t, p_column[k]] + j·scale[k].imag·values[t, q_column[k]] at step t.

    Column 0 holds ones. Legs that share a shape share a column, which keeps a year of a large feeder small.
    """

    values: np.ndarray
    scale: np.ndarray
    p_column: np.ndarray
    q_column: np.ndarray
    step_hours: float = 1.0
    start: str = ""
    from_file: bool = False  # Then the model's own powers stay beside it, and are rephased too.

    @property
    def steps(self) -> int:
        return len(self.values)

    def powers(self, steps: np.ndarray) -> np.ndarray:
        values = self.values[steps]
        return self.scale.real * values[:, self.p_column] + 1j * self.scale.imag * values[:, self.q_column]
