"""A model with its sweep, and the check of any choice on it."""

import numpy as np

from phaseswap_pp.adapters.models import open_model
from phaseswap_pp.network.survey import survey
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.options import Inputs
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.validation.check import cross_check


class Study:
    def __init__(self, source, *, reversal=False, alter=None, **inputs):
        self.model = open_model(source, Inputs(**inputs))
        if alter:
            self.model.network = alter(self.model.network)
        tree = FeederTree(self.model.network)
        points = [point for point in survey(tree, self.model.default_moves, reversal=reversal) if not point.fixed]
        self.board = Switchboard(self.model.network, points)
        self.sweep = ActingSweep(tree, self.board)

    def random_choice(self, seed, moves=None):
        random, choice = np.random.default_rng(seed), self.board.unchanged()
        moved = random.permutation(len(choice))[:moves]
        choice[moved] = random.integers(1 if moves else 0, self.board.counts[moved])
        return choice

    def moving(self, options):
        """The choice that gives the named elements these options."""
        elements, choice = [point.element for point in self.board.points], self.board.unchanged()
        for element, option in options.items():
            choice[elements.index(element)] = option
        return choice

    def files(self, choice):
        return self.model.files(self.board, choice, [])

    def check(self, choice, files=None, promise=None):
        return cross_check(self.model, self.sweep, choice, files or self.files(choice), promise)

    def losses(self, choice):
        return self.sweep.reported(choice, slice(None)).loss_kw[0]


def failure(verification):
    assert not verification.passed
    return " ".join(verification.problems)
