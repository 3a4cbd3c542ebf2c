"""Compares a voltage with its nearest neighbours in each of three groups, for where no model says who is near whom.

A group's mean will not do: the far end of a street differs from the rest of its phase as much as another phase does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from phaseswap_pp.phase_id.evidence import Evidence, weigh
from phaseswap_pp.phase_id.meter_checks import FEWEST_READINGS
from phaseswap_pp.phase_id.readings import mean_of

GROUPS = range(3)
_NEAREST = 12  # In each group.
_NEAR = 0.75  # Of the way from each other group to its own.
# While a group has fewer members than this, a meter may be alone on its phase. It must then fit another more closely.
_WELL_KNOWN, _NEARER, _MOST_MISFIT = 3, 0.85, 0.2
_TINY = 1e-6


class Mix(NamedTuple):
    """The weighted mean of one group's neighbours that is most like a voltage."""

    volts: np.ndarray
    noise: float  # The part of its variance that is only its meters' own.
    nearest: np.ndarray  # The rows with much of the weight, the most first.
    dilution: float  # The sum of the squared weights.


class Comparison(NamedTuple):
    volts: np.ndarray
    mixes: dict[int, Mix]  # By group. One with no other member is left out.
    steps: np.ndarray  # Those at which the voltage and every mix are known. The rest are left out.
    noise: float  # Of a typical meter.
    is_well_known: bool  # Each group has several members to compare it with.

    def misfit(self, group: int) -> np.ndarray:
        """At each step. Less the noise of the mix, or a large group would fit better than a small one."""
        return (self.volts - self.mixes[group].volts) ** 2 - self.mixes[group].noise

    @property
    def best(self) -> int:
        return min(self.mixes, key=lambda group: self.misfit(group).sum())

    def evidence(self, group: int, rival: int) -> Evidence:
        variance = np.mean((self.volts - self.mixes[group].volts) ** 2) + _TINY
        return weigh((self.misfit(rival) - self.misfit(group)) / (2 * variance))

    def has_left(self, rival: int, group: int) -> bool:
        """Whether it is most of the way from the one to the other. With enough data, just over half wins any test."""
        start, end = self.mixes[rival], self.mixes[group]
        way = end.volts - start.volts
        length = np.mean(way**2) - start.noise - end.noise
        gone = np.mean((self.volts - start.volts) * way) - start.noise
        return bool(0 < length * _NEAR < gone) and (
            self.is_well_known
            or (gone > _NEARER * length and self.misfit(group).mean() - self.noise < _MOST_MISFIT * length)
        )

    def is_within(self, group: int) -> bool:
        """Whether it lies with the group, and not between the others, as the feeder head does."""
        rivals = [each for each in self.mixes if each != group]
        if not rivals or not all(self.has_left(rival, group) for rival in rivals):
            return False
        own, first, last = (self.mixes[each].volts for each in (group, rivals[0], rivals[-1]))
        return bool(np.mean((self.volts - first) * (own - last)) > 0)


class Neighbours:
    def __init__(self, volts: np.ndarray) -> None:
        """`volts` has a row for each meter, or for each set of meters that must share a phase."""
        self.common = mean_of(volts)
        self.volts = volts - self.common
        self.volts -= np.nanmean(self.volts, axis=1, keepdims=True)
        known, filled = np.isfinite(volts).astype(float), np.nan_to_num(self.volts)
        self.directions = filled / (np.linalg.norm(filled, axis=1, keepdims=True) + _TINY)
        shared, squares = known @ known.T, filled**2 @ known.T
        self.distance = np.where(shared > 1, squares + squares.T - 2 * filled @ filled.T, np.inf) / (shared + _TINY)
        self.noise = np.zeros(len(volts))
        everyone = np.arange(len(volts))
        for row in range(len(volts)):  # It is what the others cannot explain.
            mix = self._mix(self.volts[row], self._nearest([row], everyone != row))
            self.noise[row] = mean_of((self.volts[row] - mix.volts)[:, None] ** 2)[0] / (1 + mix.dilution)

    def compare(self, rows: Sequence[int], groups: np.ndarray) -> Comparison:
        """The mean of some rows, with all the others."""
        own, others = mean_of(self.volts[list(rows)], np.nan), groups.copy()
        others[list(rows)] = -1
        mixes = {each: self._mix(own, self._nearest(rows, others == each)) for each in GROUPS if each in others}
        kept = np.logical_and.reduce(np.isfinite([own, *(mix.volts for mix in mixes.values())]))
        mixes = {each: mix._replace(volts=mix.volts[kept]) for each, mix in mixes.items()}
        is_well_known = min((groups == each).sum() for each in GROUPS) >= _WELL_KNOWN
        noise = float(np.median(self.noise))
        return Comparison(own[kept], mixes if kept.sum() >= FEWEST_READINGS else {}, kept, noise, is_well_known)

    def _nearest(self, rows: Sequence[int], among: np.ndarray) -> np.ndarray:
        candidates = np.flatnonzero(among)
        return candidates[np.argsort(self.distance[np.ix_(np.asarray(rows), candidates)].mean(axis=0))[:_NEAREST]]

    def _mix(self, volts: np.ndarray, rows: np.ndarray) -> Mix:
        apart = self.volts[rows] - volts
        apart = np.nan_to_num(apart) / np.sqrt(np.isfinite(apart).sum(axis=1, keepdims=True) + _TINY)
        products = apart @ apart.T
        # The ridge stops a few days of data from fitting the noise. The row of ones makes the weights a mean.
        products += np.diag(products.diagonal() * len(rows) / len(volts) + _TINY)
        system = np.vstack([np.linalg.cholesky(products).T, np.ones(len(rows))])
        weights = nnls(system, np.eye(len(system))[-1])[0] + _TINY
        present = weights[:, None] * np.isfinite(self.volts[rows])
        total = present.sum(axis=0)
        present /= np.where(total > 0, total, 1)
        squares = (present**2).sum(axis=1) / max(np.count_nonzero(total), 1)
        mixed = np.where(total > 0, (present * np.nan_to_num(self.volts[rows])).sum(axis=0), np.nan)
        nearest = rows[np.argsort(-weights)[: (weights >= weights.max() / 3).sum()]]
        return Mix(mixed, float(squares @ self.noise[rows]), nearest, float(squares.sum()))
