"""The swap points that a study's options leave free."""

from phaseswap_pp.adapters.models import Model
from phaseswap_pp.errors import InputError, suggestion
from phaseswap_pp.network.survey import lockable_names, survey, trunk_locks, unmatched_locks
from phaseswap_pp.network.swap_points import SwapPoint
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.options import Options


def swap_points(tree: FeederTree, model: Model, options: Options) -> list[SwapPoint]:
    return survey(tree, options.move or model.default_moves, reversal=options.allow_reversal, locks=options.lock)


def lock_warnings(model: Model, options: Options, *, strict: bool) -> list[str]:
    """A mistyped lock would let the very thing move that was meant to stay, so `strict` refuses it."""
    if not options.lock:
        return []
    said = [
        f"--lock {lock} matches nothing.{suggestion(lock, lockable_names(model.network))}"
        for lock in unmatched_locks(model.network, options.lock)
    ]
    if said and strict:
        raise InputError(said[0])
    return said + [
        f"--lock {lock} locks nothing: a three-phase branch never moves, and its lock does not reach what it feeds."
        for lock in trunk_locks(model.network, options.lock)
    ]
