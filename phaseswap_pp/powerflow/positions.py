"""Where the taps and the capacitors stand, as a row of numbers for each solve."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from phaseswap_pp.network.model import Network


class Positions(NamedTuple):
    """Views of one array, whose last axis has a column for each control in each. The kernel reads the first three."""

    tap: np.ndarray
    in_service: np.ndarray  # Capacitor steps.
    target: np.ndarray  # The sensed volts that a continuous tap holds. NaN keeps the tap where it is.
    is_reversed: np.ndarray
    steps_on: np.ndarray
    is_closed: np.ndarray
    opened_s: np.ndarray

    @classmethod
    def of(cls, table: np.ndarray, network: Network) -> "Positions":
        taps, banks = len(network.regulators), len(network.capacitors)
        edges = accumulate((taps, banks, taps, taps, banks, banks, banks), initial=0)
        return cls(*(table[..., start:stop] for start, stop in pairwise(edges)))


def base_positions(network: Network) -> np.ndarray:
    taps, banks = network.regulators, network.capacitors
    return np.array(
        [
            *(each.tap for each in taps),
            *(each.steps_on * each.is_closed for each in banks),
            *(np.nan for _ in taps),
            *(each.is_reversed for each in taps),
            *(each.steps_on for each in banks),
            *(each.is_closed for each in banks),
            *(-np.inf for _ in banks),
        ],
        dtype=float,
    )
