"""Clusters of meters whose voltages move alike, for where no model says which of them are neighbours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import ClusterError, kmeans2

_STARTS = 10
_APART = 0.4  # Of the squared distance to another phase. In simulation, parts on different phases were further.


class _Centre(NamedTuple):
    volts: np.ndarray
    noise: float

    def distance(self, other: "_Centre") -> float:
        """Squared, and less what the meters' noise adds to it."""
        return float(np.var(self.volts - other.volts)) - self.noise - other.noise


def three_clusters(volts: np.ndarray) -> np.ndarray:
    """k-means on the changes from step to step. `volts` has a row for each meter."""
    changes = np.diff(volts)
    own = np.nan_to_num(changes - mean_of(changes))
    own /= np.linalg.norm(own, axis=1, keepdims=True) + np.finfo(float).eps
    best, least = np.zeros(len(own), dtype=int), np.inf
    for seed in range(_STARTS):
        first = own[np.random.default_rng(seed).choice(len(own), 3, replace=False)]
        try:
            centres, labels = kmeans2(own, first, minit="matrix", missing="raise")
        except ClusterError:
            continue
        if (spread := ((own - centres[labels]) ** 2).sum()) < least:
            best, least = labels, spread
    return best


def tight_parts(volts: np.ndarray, groups: Sequence[np.ndarray]) -> list[list[np.ndarray]]:
    """Halves each group of rows until its halves are much more like each other than like any other group.

    The far end of a branch can differ from the rest of its phase as much as another phase does. Its meters then bear
    each other out in any group, so each such part must earn its phase by itself. A group's largest part comes first.
    """
    volts = volts.copy()
    everyone = mean_of(volts)
    for rows in groups:
        own = volts[rows] - everyone
        own -= np.nanmean(own, axis=1, keepdims=True)
        volts[rows] = np.where(np.isfinite(own), own, mean_of(own))
    noise = np.median(np.linalg.svd(volts, compute_uv=False)) ** 2 / max(volts.shape)

    def centre(rows: np.ndarray) -> _Centre:
        return _Centre(volts[rows].mean(axis=0), noise / len(rows))

    found, centres = [], [centre(rows) for rows in groups]
    for group, others in ((rows, centres[:at] + centres[at + 1 :]) for at, rows in enumerate(groups)):
        parts, stack = [], [group]
        while stack:
            halves = _halves(volts, rows := stack.pop())
            ends = [centre(half) for half in halves]
            nearest = min((end.distance(other) for end in ends for other in others), default=0.0)
            if halves and ends[0].distance(ends[1]) > _APART * nearest:
                stack += halves
            else:
                parts.append(rows)
        found.append(sorted(parts, key=len, reverse=True))
    return found


def mean_of(volts: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    """Over the meters that have a reading at each step."""
    count = np.isfinite(volts).sum(axis=0)
    return np.where(count, np.nansum(volts, axis=0) / np.maximum(count, 1), otherwise)


def _halves(volts: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """The best cut across the direction in which the rows differ most."""
    if not rows[1:].size:
        return []
    place = np.linalg.svd(volts[rows] - volts[rows].mean(axis=0), full_matrices=False)[0][:, 0]
    order, before = np.argsort(place), np.arange(1, len(rows))
    between = np.cumsum(place[order])[:-1] ** 2 / (before * before[::-1])
    return np.split(rows[order], [between.argmax() + 1])
