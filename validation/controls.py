"""Whether a plan still holds once OpenDSS lets the regulators and capacitors act."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from phaseswap_pp.errors import listing
from phaseswap_pp.network.model import Network
from phaseswap_pp.network.overloads import UNAFFECTED
from phaseswap_pp.results.objectives import OBJECTIVES
from phaseswap_pp.results.records import Controlled, Limits
from phaseswap_pp.validation.probes import Voltmeters
from phaseswap_pp.validation.rounding import FLOOR_KW
from phaseswap_pp.validation.stages import Measured

_VOLTAGE_MARGIN_PU = 1e-4
_LOADING_MARGIN = 1.01
_LIMIT_MARGIN = 1.0001
# How far a run with free controls may be from the reported figures: one tap that rests elsewhere does about this much.
_ENERGY_SHARE, _VOLTAGE_PU, _SAVING_SHARE, _SAVING_OF_BASE = 0.006, 0.012, 0.1, 0.001


@dataclass(frozen=True, eq=False)
class Promise:
    """What a plan claims, beyond its figures."""

    limits: Limits
    gain: str | None = "loss"  # The objective that it improves, if any.
    groups: np.ndarray | None = None  # Those of `overload_groups`. Without them every branch is judged alone.
    given: Collection[str] = ()  # The user's options, which tell `vmin` and `vmax` from the default band.
    beyond_help: Collection[str] = ()  # The places that the objective leaves out.


def judge(
    network: Network, promise: Promise, before: Measured, afters: Sequence[Measured], doubts: list[str]
) -> Controlled:
    """The figures are those of the first of `afters`. Each of them must keep the limits."""
    if failure := next((each.failure for each in (before, *afters) if each.failure), ""):
        return Controlled(holds=False, problems=(f"With the controls free, {failure}.",))
    # A study that held its controls over time set its limits on the steps, of which this snapshot need not be one.
    lenient = network.series is not None and not network.acts_over_time
    problems = list(doubts)
    for after in afters:
        problems = problems or _broken_limits(network, promise, before, after, lenient) + _overloads(
            network, promise, before, after
        )
    after = afters[0]
    ends = {} if network.acts_over_time else after.in_words
    return Controlled(
        holds=not problems,
        problems=tuple(f"With the controls free, {problem}." for problem in problems),
        loss_before_kw=float(before.loss_kw.mean()),
        loss_after_kw=float(after.loss_kw.mean()),
        v_min_pu=float(after.voltage_pu.min()),
        v_max_pu=float(after.voltage_pu.max()),
        changes=tuple(
            f"{name}: {old} to {ends[name]}" for name, old in before.in_words.items() if ends.get(name, old) != old
        ),
    )


def lost_gain(
    network: Network, promise: Promise, before: Measured, after: Measured, *, walked: bool = False
) -> list[str]:
    """Over a load walk each figure is a mean, since the walk is there to average out the dead bands."""
    if promise.gain is None or before.failure or after.failure:
        return []
    worst, left_out = np.mean if walked else np.max, set(promise.beyond_help)
    affected = [name for names in _groups(network, promise) for name in names if name not in left_out]
    buses = network.node_bus[Voltmeters.of(network).start]
    meters = np.array([f"bus {bus.name}" not in left_out for bus in network.buses])[buses]

    def value(measured: Measured) -> float:
        voltage_pu = measured.voltage_pu[:, meters].astype(float)
        figures = {
            "loss": measured.loss_kw.mean(),
            "unbalance": worst(measured.vuf_percent),
            "neutral": worst(measured.neutral_a),
            "voltage": worst(voltage_pu.max(axis=1)) + worst(-voltage_pu.min(axis=1)),
            "loading": max((measured.loading_percent.get(name, 0.0) for name in affected), default=0.0),
        }
        return float(figures[promise.gain or ""])

    old, new, aim = value(before), value(after), OBJECTIVES[promise.gain]
    if new <= old - FLOOR_KW:
        return []
    what = "the saving vanishes: the loss" if promise.gain == "loss" else f"the gain vanishes: the {aim.label}"
    return [f"{what} goes from {old:.4f} to {new:.4f} {aim.unit}{', as a mean over a load walk' * walked}"]


def misreported(
    network: Network, reported: Sequence[tuple[np.ndarray, np.ndarray]], measured: Sequence[Measured]
) -> list[str]:
    """`reported` has the losses and the extreme voltages by step, before and after."""
    if any(each.failure for each in measured):
        return []
    ours, theirs = (
        np.array([losses.mean() for losses in each])
        for each in ((r[0] for r in reported), (m.loss_kw for m in measured))
    )
    said = [
        gap
        for case, figures, each in zip(("base", "rephased"), reported, measured, strict=True)
        for gap in figure_gaps(network, case, *figures, each)
    ]
    promised, real = ours[0] - ours[1], theirs[0] - theirs[1]
    if (
        network.series
        and not abs(promised - real) <= _SAVING_SHARE * abs(real) + _SAVING_OF_BASE * theirs[0] + FLOOR_KW
    ):
        said.append(f"the saving is {real:.4f} kW, not {promised:.4f}")
    return said


def figure_gaps(network: Network, case: str, loss_kw: np.ndarray, extremes: np.ndarray, free: Measured) -> list[str]:
    # A snapshot's taps are continuous, so whole ones may rest anywhere in their bands. Losses follow the square.
    bands = [] if network.series else [each.forward.band / each.forward.volts for each in network.regulators]
    slack, said, ours, theirs = max(bands, default=0.0), [], loss_kw.mean(), free.loss_kw.mean()
    if not abs(ours - theirs) <= (_ENERGY_SHARE + 2 * slack) * theirs + FLOOR_KW:
        said.append(f"the {case} loss is {theirs:.4f} kW, not {ours:.4f}")
    band, found = (extremes.min(), extremes.max()), (free.voltage_pu.min(), free.voltage_pu.max())
    if not np.allclose(band, found, rtol=0, atol=_VOLTAGE_PU + slack):
        said.append(f"the {case} voltages are {found[0]:.4f} to {found[1]:.4f} pu, not {band[0]:.4f} to {band[1]:.4f}")
    return said


def _broken_limits(network: Network, promise: Promise, before: Measured, after: Measured, lenient: bool) -> list[str]:
    """Where the base is outside the default band, only going further out counts. `lenient` treats all limits so."""
    limits, buses, broken = promise.limits, network.node_bus[Voltmeters.of(network).start], []
    for option, limit, sign, words in (
        ("vmin", limits.v_min_pu, -1, "falls to {:.4f} pu, below"),
        ("vmax", limits.v_max_pu, 1, "rises to {:.4f} pu, above"),
    ):
        worst, base = (sign * after.voltage_pu).max(axis=0), (sign * before.voltage_pu).max()
        allowed = sign * limit if option in promise.given and not lenient else max(sign * limit, base)
        if worst.max() > allowed + _VOLTAGE_MARGIN_PU:
            bus = network.buses[buses[worst.argmax()]].name
            broken.append(f"bus {bus} {words.format(abs(worst.max()))} the limit of {limit:.4f}")
    for what, base, value, most, unit in (
        ("voltage unbalance", max(before.vuf_percent), max(after.vuf_percent), limits.max_vuf_percent, "%"),
        ("neutral current", max(before.neutral_a), max(after.neutral_a), limits.max_neutral_current_a, "A"),
    ):
        if most is not None and value > max(most, base * lenient) * _LIMIT_MARGIN:
            broken.append(f"the {what} is {value:.3f} {unit}, above the limit of {most:g} {unit}")
    return broken


def _groups(network: Network, promise: Promise) -> list[list[str]]:
    members = defaultdict(list)
    groups = range(len(network.branches)) if promise.groups is None else promise.groups
    for branch, group in zip(network.branches, groups, strict=True):
        if any(branch.rating_a) and group != UNAFFECTED:
            members[group].append(branch.name)
    return list(members.values())


def _overloads(network: Network, promise: Promise, before: Measured, after: Measured) -> list[str]:
    loadings = (
        (after.loading_percent.get(name, 0.0), max(before.loading_percent[other] for other in names), name)
        for names in _groups(network, promise)
        for name in names
    )
    worse = sorted((each for each in loadings if each[0] > max(100, each[1] * _LOADING_MARGIN)), reverse=True)
    named = [f"{name} (from {old:.1f} to {new:.1f} % of its rating)" for new, old, name in worse]
    return [f"there is a new or worse overload of {listing(named)}"] if named else []
