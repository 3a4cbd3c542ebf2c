"""Decides which phases are sure, which are only likely, and where the record must stand."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from phaseswap_pp.phase_id import meter_checks
from phaseswap_pp.phase_id.estimator import ROLLS
from phaseswap_pp.phase_id.evidence import (
    FIRM_PER_RECORD_ODDS,
    LIKELY,
    SURE,
    WEAK,
    Evidence,
    against_rivals,
    odds_of_record,
    weigh,
)
from phaseswap_pp.phase_id.relabel import Labels
from phaseswap_pp.phase_id.trunk import Port, Trunk, turned

# The log odds by which the voltages must beat a record before another phase is reported as likely.
_LIKELY_WITH_POWERS, _LIKELY_WITHOUT = 1.0, 6.0
_FIRST_ERROR = 0.1
_LEAST_SCALE = 0.4  # Of the predicted drops. No error in the lengths of lines leaves less.
_FEWEST_METERS = 2
_ROUNDS_BEFORE_CHECKS = 8

_UNNAMED = "too few records agree to say which phase its group of meters is"
_ALONE = "too few other meters are on that phase to compare it with"
_UNLIKE_POWERS = "the voltages do not follow the profiles. Check the clocks and units of both, or leave --profiles out"
_UNLIKE_REFERENCES = "the three-phase meters or the feeder head name the phases otherwise than the records"


@dataclass(frozen=True, eq=False)
class Verdict:
    option: int = 0  # Of a tap's ports, or a lateral's turns. The record, unless another is likely.
    evidence: float = 0.0
    doubt: str = ""  # Why it is not sure, if so.

    @property
    def shown(self) -> float:
        return round(max(float(self.evidence), 0.0), 1)


@dataclass(eq=False)
class Verdicts:
    taps: dict[int, Verdict] = field(default_factory=dict)
    laterals: dict[int, Verdict] = field(default_factory=dict)
    doubt: str = ""  # That holds for the whole trunk.


def judge(trunk: Trunk) -> Verdicts:
    """A verdict on each tap that has a meter. Sets the `fault` of meters that do not fit."""
    labels = _labels(trunk)
    if labels is not None:
        is_settled = labels.settle(_ROUNDS_BEFORE_CHECKS)  # A meter that fits no phase would keep them from settling.
        if not _whole_doubt(labels) and _find_faults(labels):
            labels, is_settled = _labels(trunk, labels), False
        if labels is not None and not is_settled:
            labels.settle()
    doubt = _whole_doubt(labels) if labels else meter_checks.TOO_FEW
    verdicts = Verdicts(doubt=doubt) if labels is None or doubt else _Judge(labels).verdicts()
    for index, tap in enumerate(trunk.taps):
        if tap.meters and index not in verdicts.taps:
            verdicts.taps[index] = Verdict(doubt=doubt if tap.usable else tap.meters[0].fault)
    return verdicts


def _labels(trunk: Trunk, start: Labels | None = None) -> Labels | None:
    is_read = np.array([bool(tap.usable) for tap in trunk.taps])
    if is_read.sum() < _FEWEST_METERS:
        return None
    labels = Labels(trunk)
    if start is not None:
        labels.estimator.port, labels.estimator.turn = start.estimator.port * is_read, start.estimator.turn
    return labels


def _whole_doubt(labels: Labels) -> str:
    estimator, taps = labels.estimator, labels.trunk.taps
    if estimator.measured_scale + 3 * estimator.scale_error < _LEAST_SCALE:
        return _UNLIKE_POWERS
    agree = [not estimator.port[tap] for tap in estimator.series if taps[tap].is_reference and labels.is_placed(tap)]
    # Either the references have given way to the records, or nearly all the records to them.
    kept = [not estimator.port[tap] for tap in estimator.series if not taps[tap].is_reference and taps[tap].ports[1:]]
    is_disputed = 2 * sum(agree) <= len(agree) or 2 * sum(kept) < len(kept)
    return _UNLIKE_REFERENCES if agree and is_disputed else ""


def _find_faults(labels: Labels) -> bool:
    estimator, found = labels.estimator, False
    for tap, expected in labels.scores.expected.items():
        for meter in labels.trunk.taps[tap].usable:
            volts = meter.volts + estimator.scale * meter.drop
            meter.fault = meter_checks.fault_of(volts, expected, estimator.port[tap])
            found |= bool(meter.fault)
    return found


class _Judge:
    def __init__(self, labels: Labels) -> None:
        self.labels, self.trunk, self.estimator = labels, labels.trunk, labels.estimator
        self.odds = labels.record_odds()
        self.margin = _LIKELY_WITH_POWERS if self.trunk.has_powers else _LIKELY_WITHOUT
        # The first wrong record takes more to believe than one of many: the records may be faultless.
        others_wrong = max(int(np.count_nonzero(self.estimator.port)) - 1, _FIRST_ERROR)
        self.bar = self.margin + max(self.odds, odds_of_record(others_wrong / len(self.estimator.series)))
        frames = self.trunk.frames(self.estimator.turn)
        self.ports: dict[int, Port] = {
            index: turned(tap.ports[self.estimator.port[index]], frames[tap.section])
            for index, tap in enumerate(self.trunk.taps)
            if index in self.estimator.series
        }
        self.own = {
            tap: against_rivals(labels.scores.taps[tap], int(self.estimator.port[tap]), self.odds) for tap in self.ports
        }
        self.on_phase = Counter(phase for port in self.ports.values() for phase in port)
        self.by_records = -labels.roll_priors()[..., None] * Evidence(1, FIRM_PER_RECORD_ODDS)
        self.named = _by_phase(self.by_records[0])

    def verdicts(self) -> Verdicts:
        """A tap is no surer than each stretch of trunk before it: all behind one might be wrong together."""
        verdicts, scores = Verdicts(), self.labels.scores
        before, support = {-1: self.named}, self._support()
        for index, section in enumerate(self.trunk.sections):
            held = before[section.parent]
            if index in scores.rolls:
                rolls = scores.rolls[index]
                against = np.array([weigh(rolls[0] - each) for each in rolls]) + self.by_records[index]
                held = np.minimum(held, _by_phase(against))
            elif index in scores.laterals:
                option = int(self.estimator.turn[index])
                own = against_rivals(scores.laterals[index], option, self.odds)
                likely, firm = np.minimum(own, held.min(axis=0))
                firm, is_likely = min([firm, *support[index].values()]), likely >= self.margin
                verdicts.laterals[index] = Verdict(option * is_likely, firm, "" if firm >= SURE else WEAK)
                held = np.tile([likely if is_likely or not option else -np.inf, firm], (3, 1))
                held[:, 0] = held[:, 0] if option else before[section.parent][:, 0].min()
            before[index] = held
        for tap, port in self.ports.items():
            held = before[self.trunk.taps[tap].section][list(port)].min(axis=0)
            verdicts.taps[tap] = self._of_tap(tap, Evidence(*held))
        return verdicts

    def _support(self) -> dict[int, dict[Port, float]]:
        """By section, what the taps behind it say for each of their phases.

        A lateral needs them all: if just one of its conductors is elsewhere, the best of its turns is still wrong.
        """
        support: dict[int, dict[Port, float]] = defaultdict(lambda: defaultdict(float))
        for tap, port in self.ports.items():
            support[self.trunk.taps[tap].section][port] += max(self.own[tap].firm, 0.0)
        for index, section in reversed(list(enumerate(self.trunk.sections))):
            for port, evidence in support[index].items():
                support[section.parent][port] += evidence
        return support

    def _of_tap(self, index: int, held: Evidence) -> Verdict:
        option, scores = int(self.estimator.port[index]), self.labels.scores.taps[index]
        own, objection = self.own[index], self._objection(index, option)
        named = Evidence(*self.named[list(self.ports[index])].min(axis=0))
        evidence = min(own.firm, held.firm)
        doubt = WEAK if own.firm < SURE else _UNNAMED if named.firm < SURE else WEAK if evidence < SURE else ""
        beats_record = weigh(scores[option] - scores[0]).likely >= self.bar and held.likely >= 0
        is_likely = beats_record and named.likely >= LIKELY and (not objection or self.trunk.has_powers)
        return Verdict(option * is_likely, evidence, objection or doubt)

    def _objection(self, index: int, option: int) -> str:
        series, expected = self.estimator.series[index], self.labels.scores.expected[index]
        volts = np.where(series.share > 0, series.columns @ (1, self.estimator.scale), np.nan)
        if not meter_checks.follows(volts, expected[option]):
            return meter_checks.NO_SIGNAL
        if min(self.on_phase[phase] for phase in self.ports[index]) <= (1 if self.trunk.has_powers else 2):
            return _ALONE
        return "" if meter_checks.confirms(volts, expected, option) else WEAK


def _by_phase(against: np.ndarray) -> np.ndarray:
    """From the Evidence against each of ROLLS, the least against any that moves a phase: a row for each phase."""
    return np.array(
        [np.min([each for each, roll in zip(against, ROLLS, strict=True) if roll[k] != k], axis=0) for k in range(3)]
    )
