"""The swap points that a study's options leave free."""

from phaseswap_pp.adapters.models import Model
from phaseswap_pp.errors import InputError, listing, suggestion
from phaseswap_pp.network.services import find_services
from phaseswap_pp.network.survey import lockable_names, survey, trunk_locks, unmatched_locks
from phaseswap_pp.network.swap_points import SwapPoint
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.options import Options


def swap_points(tree: FeederTree, model: Model, options: Options) -> list[SwapPoint]:
    return survey(
        tree,
        options.move or model.default_moves,
        reversal=options.allow_reversal,
        locks=options.lock,
        separate_generators=options.separate_generators,
    )


def lock_warnings(model: Model, options: Options, *, strict: bool) -> list[str]:
    """Of what the user holds, and of what we hold for want of the user's word."""
    return _of_locks(model, options, strict) + _of_unpaired_generators(model, options)


def _of_unpaired_generators(model: Model, options: Options) -> list[str]:
    if options.separate_generators or "load" not in (options.move or model.default_moves):
        return []
    held = (model.network.devices[index] for index in find_services(model.network).unpaired)
    names = [f"{device.name} ({device.alias})" if device.alias else device.name for device in held]
    if not names:
        return []
    return [
        f"Several loads share the bus and phases of {listing(names)}, and the names do not tell whose it is. Such a "
        "generator is held, though its load may move. Give it its load's name, so that the two move together, or "
        "pass --separate-generators if it has a service of its own."
    ]


def _of_locks(model: Model, options: Options, strict: bool) -> list[str]:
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
