"""The weight of evidence for one option against another, as a natural logarithm of the odds."""

from typing import NamedTuple

import numpy as np

SURE = 12.0  # Odds of 160,000 to 1, and four standard errors. docs/identify.md says how that fares.
LIKELY = 3.0  # Odds of 20 to 1.
NAMING_ERRORS = 0.15  # At least this share of records is taken as wrong where they alone name a phase.
# Records are independent, so their odds need no allowance for a wrong model. Sure takes 3,000 to 1: four records more.
FIRM_PER_RECORD_ODDS = SURE / 8
WEAK = "the evidence is weak: the phases differ too little here, or there is too little data"
_STANDARD_ERRORS = 4.0
_FEWEST_BLOCKS = 8


class Evidence(NamedTuple):
    """Likelihoods take the steps as independent and the model as right. Both of these doubt that."""

    likely: float  # The log-likelihood ratio, or what its scatter over time implies, if that is less.
    firm: float  # Less still: it reaches SURE only where a meter that fits both alike could not by chance.


def weigh(gain: np.ndarray) -> Evidence:
    """`gain` is the log-likelihood ratio of each step."""
    total = float(gain.sum())
    z = standard_score(np.arcsinh(gain))  # One spike is no proof.
    squared = z**2 if z * total > 0 else 0.0
    # A true ratio's variance is twice its mean, so its mean is 2z².
    likely, firm = (min(abs(total), factor * squared) for factor in (2, SURE / _STANDARD_ERRORS**2))
    return Evidence(float(np.copysign(likely, total)), float(np.copysign(firm, total)))


def against_rivals(scores: np.ndarray, option: int, record_odds: float = 0.0) -> Evidence:
    """The least evidence for an option against any other. The record, the first option, starts ahead of the rest."""
    likely, firm = [np.inf], [np.inf]
    for rival in set(range(len(scores))) - {option}:
        evidence, start = weigh(scores[option] - scores[rival]), record_odds * (rival == 0)
        likely.append(evidence.likely - start)
        firm.append(evidence.firm - start)
    return Evidence(min(likely), min(firm))


def odds_of_record(errors: float) -> float:
    """What a record says for its phase against one other, if this share of records is wrong."""
    return max(0.0, float(np.log(2 * (1 - errors) / errors)))


def standard_score(values: np.ndarray) -> float:
    return float(values.mean() / max(standard_error(values), np.finfo(float).eps))


def standard_error(values: np.ndarray) -> float:
    """Of the mean of a series, whose steps may hang together."""
    count, centred = len(values), values - values.mean()
    blocks = min(count, max(_FEWEST_BLOCKS, int(1.5 * count**0.5)))
    sums = np.add.reduceat(centred, np.arange(blocks) * count // blocks)
    return float(max(sums @ sums * blocks / (blocks - 1), centred @ centred) ** 0.5 / count)
