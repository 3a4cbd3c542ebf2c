"""Exchanges the phases of a whole part of the feeder at once.

A part that is in balance stays so when it is rolled, but no chain of single moves leads there downhill.
"""

import numpy as np

from phaseswap_pp.network.model import THREE_PHASE
from phaseswap_pp.network.swap_points import PERMUTATIONS, Switchboard
from phaseswap_pp.network.tree import FeederTree

_OUTER_ROLLS = 0.4  # The share of tries in which the rest of the feeder is rolled too.


class PhaseRolls:
    def __init__(self, tree: FeederTree, board: Switchboard) -> None:
        self._becomes = _rolled_options(board)
        position = np.array([tree.position.get(point.bus, -1) for point in board.points], dtype=int)
        ordered = np.sort(position)
        self._rank = np.searchsorted(ordered, position)
        spans = np.array([(tree.position[bus], tree.position[bus] + tree.size[bus]) for bus in tree.order])
        spans = np.unique(np.searchsorted(ordered, spans), axis=0)
        self._spans = np.vstack([spans[spans[:, 1] - spans[:, 0] > 1], [0, len(position)]])

    def whole(self, choice: np.ndarray) -> np.ndarray:
        """The candidate with the whole feeder rolled, in each way."""
        return self._becomes[1:, np.arange(len(choice)), choice]

    def parts(self, choices: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each candidate with all behind a random bus rolled in one way, and now and then the rest in another."""
        start, stop = self._spans[rng.integers(len(self._spans), size=len(choices))].T[:, :, None]
        inner, outer = rng.integers(len(PERMUTATIONS), size=(2, len(choices), 1))
        roll = np.where(
            (start <= self._rank) & (self._rank < stop), inner, outer * (rng.random(outer.shape) < _OUTER_ROLLS)
        )
        return self._becomes[roll, np.arange(choices.shape[1]), choices]


def _rolled_options(board: Switchboard) -> np.ndarray:
    """For each exchange of phases, point and option: the option that it becomes, where the point has that."""
    becomes = np.tile(np.arange(len(PERMUTATIONS), dtype=np.int8), (len(PERMUTATIONS), len(board.points), 1))
    for index, point in enumerate(board.points):
        hots = [board.network.buses[member.bus].hot for member in point.members]
        exact = {option: number for number, option in enumerate(point.options)}
        alike = {frozenset(option): number for option, number in exact.items() if len(option) < THREE_PHASE}
        for roll, order in enumerate(PERMUTATIONS if all(len(hot) == THREE_PHASE for hot in hots) else ()):
            landing = {node: hot[place] for hot in hots for node, place in zip(hot, order, strict=True)}
            for number, option in enumerate(point.options):
                new = tuple(landing.get(node, node) for node in option)
                becomes[roll, index, number] = exact.get(new, alike.get(frozenset(new), number))
    return becomes
