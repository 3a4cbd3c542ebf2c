"""The time steps that a search prices: a few that stand for all, so that its cost does not grow with the series."""

from dataclasses import dataclass, replace

import numpy as np

from phaseswap_pp.network.model import Network
from phaseswap_pp.powerflow.sweep import TOLERANCE_PU

_ALL_UP_TO = 32
_LEAST, _MOST = 8, 128
DEAR_WORK = 200_000  # In one solve: a feeder of about 2,000 buses.
_FEWEST = 2  # On a large feeder, two steps stand for loads that all follow one shape.
_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Steps:
    """Losses are the mean over rows up to `counted`. Limits apply from row `first_real`: the rest never happen."""

    values: np.ndarray
    origin: np.ndarray  # The step of the series that each row was made from.
    counted: int
    first_real: int = 0
    is_exact: bool = False  # Whether it gives the figures that are reported.
    tolerance_pu: float = TOLERANCE_PU

    @classmethod
    def every(cls, network: Network) -> "Steps":
        return cls(network.demand.values, np.arange(network.demand.steps), network.demand.steps, is_exact=True)

    @classmethod
    def each_alone(cls, network: Network) -> "Steps":
        """Every step, but with taps that are continuous."""
        return replace(cls.every(network), is_exact=not network.acts_over_time)

    def including(self, network: Network, steps: list[int]) -> "Steps":
        new = [step for step in dict.fromkeys(steps) if step not in self.origin[self.first_real :]]
        if not new:
            return self
        values = np.concatenate([self.values, network.demand.values[new]])
        return replace(self, values=values, origin=np.append(self.origin, new), is_exact=False)


def representative_steps(network: Network, loss_kw: np.ndarray, work: int, *, matched: bool = True) -> Steps:
    """Steps spread evenly over the range of losses, then bent to have the whole series' mean and covariance.

    Losses are nearly quadratic in the powers, so those two moments give nearly the exact mean loss of any plan.
    """
    demand = network.demand
    is_dear = work > DEAR_WORK and network.acts_over_time
    if demand.steps <= (_FEWEST if is_dear else _ALL_UP_TO):
        return Steps.each_alone(network)
    size = np.zeros(demand.values.shape[1])
    np.add.at(size, demand.p_column, abs(demand.scale.real))
    np.add.at(size, demand.q_column, abs(demand.scale.imag))
    mean = demand.values.mean(axis=0)
    rng = np.random.default_rng(0)

    def times(matrix: np.ndarray) -> np.ndarray:
        """The covariance of the columns, in volt-amps, times a matrix. In blocks, so as not to copy the series."""
        blocks = ((demand.values[start : start + _BLOCK] - mean) * size for start in range(0, demand.steps, _BLOCK))
        return np.asarray(sum(block.T @ (block @ matrix) for block in blocks)) / demand.steps

    basis = rng.standard_normal((len(size), min(len(size), _MOST)))
    for _ in range(2):
        basis = np.linalg.qr(times(basis))[0]
    variance, axes = np.linalg.eigh(basis.T @ times(basis))
    rank = int((variance > 1e-9 * variance.max(initial=0)).sum())
    number = min(max(_LEAST, 8 * (rank // 8 + 1)), _MOST)
    number = _FEWEST if is_dear and rank < _FEWEST else number
    if number >= demand.steps:
        return Steps.each_alone(network)
    origin = np.argsort(loss_kw)[((np.arange(number) + 0.5) * demand.steps / number).astype(int)]
    picked = demand.values[origin]
    if not matched or not rank:
        return Steps(picked, origin, number, number)

    kept = rank if rank < number else number // 2
    axes, spread = (basis @ axes)[:, -kept:], np.sqrt(variance[-kept:])
    flat = np.linalg.qr(np.ones((number, 1)), mode="complete")[0][:, 1:]  # Whatever lies in it has a mean of zero.
    left, _, right = np.linalg.svd(flat.T @ ((picked - mean) * size) @ axes / spread)
    change = np.sqrt(number) * (flat @ left[:, :kept] @ right * spread) @ axes.T
    if kept < rank:  # Of the lesser components, each column keeps its own variance.
        squares = np.einsum("ij,ij->j", demand.values, demand.values) / demand.steps
        lacking = np.maximum((squares - mean**2) * size**2 - change.var(axis=0), 0)
        probes = np.linalg.qr(rng.standard_normal((len(size), number - 1 - kept)))[0]
        noise = flat @ left[:, kept:] @ probes.T
        change += noise * np.sqrt(lacking / noise.var(axis=0))
    return Steps(mean + np.divide(change, size, out=np.zeros_like(change), where=size > 0), origin, number, number)
