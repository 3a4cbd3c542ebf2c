"""Chooses the steps of a time series that OpenDSS solves."""

import numpy as np

from phaseswap_pp.network.model import Network

MAX_NODE_STEPS = 5_000_000
MAX_STEPS = 35_136  # A leap year of quarter hours. On a tiny feeder, the steps cost more than the nodes.
_SAMPLE_NODE_STEPS = 1_000_000
_FEWEST, _MOST = 12, 2000
_GOLDEN = (5**0.5 - 1) / 2


def steps_to_check(network: Network) -> np.ndarray:
    """All steps if that is affordable; otherwise the heaviest, the lightest and a spread over the rest."""
    demand = network.demand
    if demand.steps <= min(MAX_STEPS, max(_FEWEST, MAX_NODE_STEPS // network.nodes)):
        return np.arange(demand.steps)
    count = int(np.clip(_SAMPLE_NODE_STEPS // network.nodes, _FEWEST, _MOST)) - 2
    # Multiples of the golden ratio spread evenly, yet never fall in step with the day or the week.
    spread = (np.arange(count) * _GOLDEN % 1 * demand.steps).astype(int)
    net_w = demand.values @ np.bincount(demand.p_column, demand.scale.real, demand.values.shape[1])
    return np.union1d(spread, [net_w.argmax(), net_w.argmin()])
