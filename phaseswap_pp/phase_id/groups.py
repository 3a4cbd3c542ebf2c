"""Sorts voltages into three groups with no model, links those that surely share a phase, and lets records name them."""

from collections import Counter
from itertools import permutations
from typing import NamedTuple

import numpy as np

from phaseswap_pp.phase_id.evidence import FIRM_PER_RECORD_ODDS, LIKELY, NAMING_ERRORS, SURE, odds_of_record
from phaseswap_pp.phase_id.neighbours import GROUPS, Comparison, Neighbours

NO_RECORD = -1
_ROUNDS, _STARTS = 8, 10
_MOST = 0.55
_OUTWEIGHS = 6.0  # The log odds by which voltages must beat a record before another phase is likely.
_ALIKE = 0.85  # The share of its core that a meter must rise and fall with.
_TINY = 1e-9
_IN_ITS_GROUP = 5.0  # The log odds that a cluster is on its group's phase, before its own records speak.
_UNSEEN_RECORDS = 4  # One of them wrong: so a few that agree do not pass for faultless.


class Place(NamedTuple):
    group: int
    comparison: Comparison
    firm: float = 0.0  # The evidence that it shares a phase with its neighbours in that group. None unless within it.
    phase: int = NO_RECORD  # Of its group, if the records name that.
    named: float = 0.0  # The log odds of that name.
    is_likely: bool = False  # That phase outweighs its record.
    is_core: bool = False  # It is linked to most of one of three distinct groups.


def places(neighbours: Neighbours, records: np.ndarray, is_reference: np.ndarray) -> list[Place]:
    groups = _start(neighbours, records)
    comparisons = _settle(neighbours, groups)
    cluster = _link(neighbours, groups, comparisons)
    firm = np.array([_firm(each, group) for each, group in zip(comparisons, groups, strict=True)])
    votes = _Votes(records, is_reference, groups, firm >= LIKELY)
    is_core, found = _cores(neighbours, groups, cluster), []
    for row, (group, comparison) in enumerate(zip(groups, comparisons, strict=True)):
        own, margin = cluster == cluster[row], votes.margins[group]
        if firm[row] >= SURE:
            others = own & (np.arange(len(own)) != row)
            # One record cannot overrule another, unless the other groups bear out the name.
            needed = 0 if 2 * own.sum() > (groups == group).sum() else votes.odds
            is_likely = margin >= LIKELY and votes.of(others, group) > needed
        elif min(votes.margins) >= _OUTWEIGHS and _outweighs(comparison, group, votes.group_of(records[row])):
            is_likely = votes.of(np.isin(cluster, cluster[comparison.mixes[group].nearest]), group) > votes.odds
        else:
            is_likely = False
        phase = votes.phases[group] if margin >= LIKELY else NO_RECORD
        named = min(FIRM_PER_RECORD_ODDS * margin, _IN_ITS_GROUP + votes.of(own, group))
        if (
            firm[row]
            and records[row] not in (NO_RECORD, phase)
            and records[row] in records[comparison.mixes[group].nearest]
        ):  # Its neighbour's record says the same, so the two may rather be in the wrong group.
            named = min(named, _IN_ITS_GROUP)
        found.append(Place(group, comparison, firm[row], phase, named, is_likely, is_core[row]))
    return found


def _start(neighbours: Neighbours, records: np.ndarray) -> np.ndarray:
    """The records that k-means bears out, and the rest placed against those. Else k-means alone.

    Two neighbours with the same wrong record would otherwise vouch for each other. Where few records are borne out,
    most may be what the office fills in by default.
    """
    own = neighbours.directions
    groups, _ = _k_means(own, records)
    if np.mean(groups == records) < _MOST or len(set(records) - {NO_RECORD}) == 1:
        rng = np.random.default_rng(0)
        seeds = (own[rng.permutation(len(own))[: len(GROUPS)]] for _ in range(_STARTS))
        return max((_k_means(own, (own @ each.T).argmax(axis=1)) for each in seeds), key=lambda fit: fit[1])[0]
    trusted = np.where(groups == records, records, NO_RECORD)
    for row in np.flatnonzero(groups != records).tolist():
        comparison = neighbours.compare([row], trusted)
        if records[row] != NO_RECORD:
            groups[row] = comparison.best if _gain(comparison, records[row]) >= LIKELY else records[row]
    return groups


def _k_means(directions: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, float]:
    """From a first guess, by the cosine with the rest of each group. Also gives the sum of those."""
    for _ in range(_ROUNDS):
        members = np.equal.outer(groups, GROUPS)
        centres = members.T @ directions
        products = directions @ centres.T
        lengths = (centres**2).sum(axis=1) - members * (2 * products - 1)
        cosines = (products - members) / np.sqrt(np.maximum(lengths, _TINY**0.5))
        groups = cosines.argmax(axis=1)
    return groups, float(cosines.max(axis=1).sum())


def _settle(neighbours: Neighbours, groups: np.ndarray) -> list[Comparison]:
    """Moves one row at a time, the clearest first. Two that moved at once could trade places."""
    for _ in range(_ROUNDS):
        comparisons = [neighbours.compare([row], groups) for row in range(len(groups))]
        gains = np.array([_gain(each, group) for each, group in zip(comparisons, groups, strict=True)])
        if gains.max() < LIKELY:
            return comparisons
        for row in np.argsort(-gains)[: (gains >= LIKELY).sum()]:
            if _gain(now := neighbours.compare([row], groups), groups[row]) >= LIKELY:
                groups[row] = now.best
    return [neighbours.compare([row], groups) for row in range(len(groups))]


def _gain(comparison: Comparison, group: int) -> float:
    """The evidence for the best group against this one. The last of a group stays: it may be alone on its phase."""
    if group not in comparison.mixes or (best := comparison.best) == group or not comparison.is_within(best):
        return 0.0
    return comparison.evidence(best, group).likely


def _firm(comparison: Comparison, group: int) -> float:
    if group not in comparison.mixes or not comparison.is_within(group):
        return 0.0
    return max(0.0, min(comparison.evidence(group, rival).firm for rival in comparison.mixes if rival != group))


def _outweighs(comparison: Comparison, group: int, on_record: int) -> bool:
    if on_record == NO_RECORD:
        return _firm(comparison, group) >= LIKELY
    if not {group, on_record} <= comparison.mixes.keys():
        return False
    return comparison.has_left(on_record, group) and comparison.evidence(group, on_record).likely >= _OUTWEIGHS + LIKELY


def _link(neighbours: Neighbours, groups: np.ndarray, comparisons: list[Comparison]) -> np.ndarray:
    """The cluster of each row. A cluster joins its nearest neighbour's once the rest of its group bears it out.

    Neighbours whose records are all wrong in the same way bear out only each other, so their cluster stays small.
    """
    cluster, pending = np.arange(len(groups)), dict(enumerate(comparisons))
    while pending:
        grown = []
        for row, comparison in pending.items():
            if _firm(comparison, groups[row]) >= SURE:
                cluster[cluster == cluster[row]] = cluster[comparison.mixes[groups[row]].nearest[0]]
                grown.append(row)
        members = (np.flatnonzero(cluster == each).tolist() for each in set(cluster[grown]))
        pending = {rows[0]: neighbours.compare(rows, groups) for rows in members}
    return cluster


def _cores(neighbours: Neighbours, groups: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """The rows of each group's largest cluster, if the three stand apart. Stretches of one phase lie in a line."""
    largest = [Counter(cluster[groups == each]).most_common(1)[0][0] for each in set(groups)]
    cores = np.where(np.isin(cluster, largest), groups, NO_RECORD)
    if min((cores == each).sum() for each in GROUPS) <= 1:
        return np.zeros(len(groups), dtype=bool)
    centres = [np.nan_to_num(neighbours.volts[cores == each]).mean(axis=0) for each in GROUPS]
    is_acute = all((left - corner) @ (right - corner) > 0 for corner, left, right in permutations(centres))
    kin = np.equal.outer(cores, cores)
    is_alike = (kin & (neighbours.directions @ neighbours.directions.T > 0)).sum(axis=1) >= _ALIKE * kin.sum(axis=1)
    is_core = is_alike & (cores != NO_RECORD)
    return is_core & (is_acute and all(is_core[groups == each].mean() > _MOST for each in GROUPS))


class _Votes:
    """What the records say that the groups' phases are. No two groups get the same."""

    def __init__(
        self, records: np.ndarray, is_reference: np.ndarray, groups: np.ndarray, is_placed: np.ndarray
    ) -> None:
        said = np.equal.outer(records, GROUPS)
        self.records, self.references = said & ~is_reference[:, None], said & is_reference[:, None]
        members = (np.equal.outer(GROUPS, groups) & is_placed).astype(int)
        agreeing = {names: (members @ self.records)[GROUPS, names].sum() for names in permutations(GROUPS)}
        errors = 1 - max(agreeing.values()) / max(self.records[is_placed].sum(), 1)
        self.odds = odds_of_record(float(np.clip(errors, NAMING_ERRORS, 1 - NAMING_ERRORS)))
        known = {names: (members @ self.references)[GROUPS, names].sum() for names in agreeing}
        totals = {names: self.odds * agreeing[names] + SURE * known[names] for names in agreeing}
        self.phases = max(totals, key=totals.__getitem__)
        self.margins = [
            totals[self.phases] - max(total for names, total in totals.items() if names[each] != self.phases[each])
            for each in GROUPS
        ]
        # A phase that is on record in the other groups too, as a default would be, says little.
        elsewhere = [self.records[groups != self.phases.index(phase), phase] for phase in GROUPS]
        self._most = np.array([-np.log((each.sum() + NAMING_ERRORS) / (len(each) + 2)) for each in elsewhere])
        is_disputed = self.odds * (max(agreeing.values()) - agreeing[self.phases]) >= SURE
        if is_disputed or known[self.phases] < max(known.values()):  # Records and references cannot both be right.
            self.margins = [0.0 for _ in GROUPS]

    def group_of(self, phase: int) -> int:
        return self.phases.index(phase) if phase != NO_RECORD else NO_RECORD

    def of(self, rows: np.ndarray, group: int) -> float:
        """What some rows say for a group's phase. Records that disagree count less: they may not share a phase."""
        records = self.records[rows].sum(axis=0)
        errors = (records.sum() - records[phase := self.phases[group]] + 1) / (records.sum() + _UNSEEN_RECORDS)
        odds = np.minimum(self._most, min(self.odds, odds_of_record(errors)))
        votes = odds * records + SURE * self.references[rows].sum(axis=0)
        return float(votes[phase] - np.delete(votes, phase).max())
