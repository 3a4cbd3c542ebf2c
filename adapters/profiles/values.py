"""The values of one column, or of one id's rows in it."""

from typing import NamedTuple

import numpy as np

from phaseswap_pp.adapters.profiles.words import Unit


class Readings(NamedTuple):
    label: str  # As the file has it.
    unit: Unit | None
    rows: np.ndarray | slice
    values: np.ndarray
    exported: bool = False

    def in_kilo(self) -> np.ndarray:
        exponent = self.unit.exponent if self.unit else 0
        if exponent < 0:
            return self.values / 10**-exponent  # 0.001 is not exact, but 1000 is.
        return self.values * 10**exponent if exponent else self.values
