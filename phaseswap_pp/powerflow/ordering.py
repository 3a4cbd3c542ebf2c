"""The order in which buses are eliminated."""

import heapq
from collections.abc import Collection
from itertools import count

from phaseswap_pp.network.tree import ROOT, FeederTree

_IN_A_CHAIN = 2  # Neighbours. Eliminating a bus with more would join them all to each other.


def elimination_order(tree: FeederTree, depth: list[int], loaded: Collection[int]) -> list[int]:
    """Minimum degree, with two rules before it.

    The most deeply nested laterals go first, so that a lateral is done before the bus that it hangs from. Then go
    unloaded buses at an end or in a chain: the iteration never visits those, which is a Kron reduction at no cost.
    """
    buses = range(len(tree.network.buses))
    neighbours = [{*tree.neighbours[bus]} - {ROOT} for bus in buses]
    carries = [bus in loaded for bus in buses]

    def rank(bus: int) -> int:
        """Depth, then need, then degree, as the digits of one number."""
        degree = len(neighbours[bus])
        return ((carries[bus] or degree > _IN_A_CHAIN) - 2 * depth[bus]) * len(buses) + degree

    ranks = [*map(rank, buses)]
    queue = sorted(zip(ranks, buses, buses, strict=True))
    turn, order = count(len(buses)), []
    while queue:
        queued_rank, _, bus = heapq.heappop(queue)
        if queued_rank != ranks[bus]:
            continue
        order.append(bus)
        ranks[bus] = len(buses) * 2  # Above any that is queued.
        for other in sorted(neighbours[bus]):
            neighbours[other] |= neighbours[bus]
            neighbours[other] -= {bus, other}
            carries[other] |= carries[bus]
            ranks[other] = rank(other)
            heapq.heappush(queue, (ranks[other], next(turn), other))
    return order
