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
    neighbours = [set(tree.neighbours[bus]) - {ROOT} for bus in buses]
    carries = [bus in loaded for bus in buses]
    turn = count()

    def rank(bus: int) -> tuple[int, bool, int]:
        return -depth[bus], carries[bus] or len(neighbours[bus]) > _IN_A_CHAIN, len(neighbours[bus])

    queue = [(rank(bus), next(turn), bus) for bus in buses]
    heapq.heapify(queue)
    order: dict[int, None] = {}
    while queue:
        queued_rank, _, bus = heapq.heappop(queue)
        if bus in order or queued_rank != rank(bus):
            continue
        order[bus] = None
        for other in sorted(neighbours[bus]):
            neighbours[other] |= neighbours[bus]
            neighbours[other] -= {bus, other}
            carries[other] |= carries[bus]
            heapq.heappush(queue, (rank(other), next(turn), other))
    return list(order)
