"""Decides which phases are sure, which are only likely, and where the record must stand."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from phaseswap_pp.phase_id import meter_checks
from phaseswap_pp.phase_id.estimator import ROLLS
from phaseswap_pp.phase_id.evidence import SURE, Evidence, against_rivals, weigh
from phaseswap_pp.phase_id.relabel import NAMING_ERRORS, Labels
from phaseswap_pp.phase_id.trunk import Port, Trunk, turned

# The log odds by which the voltages must beat a record before another phase is reported as likely.
_LIKELY_WITH_POWERS, _LIKELY_WITHOUT = 1.0, 6.0
_NAMED = 3.0  # Odds of 20 to 1.
_TELLING = 0.7  # The log odds of a record when half are wrong.
_LEAST_SCALE = 0.4  # Of the predicted drops. No error in the lengths of lines leaves less.
_FEWEST_METERS = 2

WEAK = "the evidence is weak: the phases differ too little here, or there is too little data"
_UNNAMED = "too few records agree to say which phase its group of meters is"
_ALONE = "too few other meters are on that phase to compare it with"
_NO_SIGNAL = "its voltage does not move with the others': it varies too little, or is not from this feeder"
_UNLIKE_POWERS = "the voltages do not follow the profiles. Check the clocks and units of both, or leave --profiles out"
_UNLIKE_REFERENCES = "the three-phase meters or the feeder head name the phases otherwise than the records"


@dataclass(frozen=True, eq=False)
class Verdict:
    option: int = 0  # Of a tap's ports, or a lateral's turns. The record, unless another is likely.
    evidence: float = 0.0
    doubt: str = ""  # Why it is not sure, if so.
    best: int = 0  # The option that fits best, however slightly.
    is_grouped: bool = False  # It is sure which meters it goes with, whatever their phase is called.
    is_nameless: bool = False  # Nothing says which phase that group is.
    expected: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # A tap's voltage, by option and step.

    @property
    def shown(self) -> float:
        return round(max(float(self.evidence), 0.0), 1)


@dataclass(eq=False)
class Verdicts:
    taps: dict[int, Verdict] = field(default_factory=dict)
    laterals: dict[int, Verdict] = field(default_factory=dict)
    doubt: str = ""  # That holds for the whole trunk.
    record_odds: float = 0.0  # What one record says for its phase.


def judge(trunk: Trunk, start: np.ndarray | None = None) -> Verdicts:
    """A verdict on each tap that has a meter. Sets the `fault` of meters that do not fit. `start` replaces records."""
    labels = _settled(trunk, start)
    if labels is not None and not _whole_doubt(labels) and _find_faults(labels):
        labels = _settled(trunk, labels.estimator.port, labels.estimator.turn)
    doubt = _whole_doubt(labels) if labels else "too few meters have voltages that can be compared"
    verdicts = Verdicts(doubt=doubt) if labels is None or doubt else _Judge(labels).verdicts()
    for index, tap in enumerate(trunk.taps):
        if tap.meters and index not in verdicts.taps:
            verdicts.taps[index] = Verdict(doubt=doubt if tap.usable else tap.meters[0].fault)
    return verdicts


def _settled(trunk: Trunk, ports: np.ndarray | None, turns: np.ndarray | None = None) -> Labels | None:
    is_read = np.array([bool(tap.usable) for tap in trunk.taps])
    if is_read.sum() < _FEWEST_METERS:
        return None
    labels = Labels(trunk)
    labels.estimator.port[:] = 0 if ports is None else ports * is_read
    labels.estimator.turn[:] = 0 if turns is None else turns
    labels.settle()
    return labels


def _whole_doubt(labels: Labels) -> str:
    estimator, taps = labels.estimator, labels.trunk.taps
    if estimator.measured_scale + 3 * estimator.scale_error < _LEAST_SCALE:
        return _UNLIKE_POWERS
    agree = [not estimator.port[tap] for tap in estimator.series if taps[tap].is_reference and labels.is_placed(tap)]
    return _UNLIKE_REFERENCES if agree and 2 * sum(agree) <= len(agree) else ""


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
        frames = self.trunk.frames(self.estimator.turn)
        self.ports: dict[int, Port] = {
            index: turned(tap.ports[self.estimator.port[index]], frames[tap.section])
            for index, tap in enumerate(self.trunk.taps)
            if index in self.estimator.series
        }
        self.on_phase = Counter(phase for port in self.ports.values() for phase in port)
        self.priors = labels.roll_priors()
        self.named = _by_phase([Evidence(-prior, -prior) for prior in self.priors[0]])

    def verdicts(self) -> Verdicts:
        """A tap is no surer than each stretch of trunk before it: all behind one might be wrong together."""
        verdicts, scores = Verdicts(record_odds=self.labels.record_odds(NAMING_ERRORS)), self.labels.scores
        before = {-1: self.named}
        for index, section in enumerate(self.trunk.sections):
            held = before[section.parent]
            if index in scores.rolls:
                rolls = scores.rolls[index]
                against = np.array([weigh(rolls[0] - each) for each in rolls]) - self.priors[index][:, None]
                held = np.minimum(held, _by_phase([Evidence(*each) for each in against]))
            elif index in scores.laterals:
                option = int(self.estimator.turn[index])
                own = against_rivals(scores.laterals[index], option, self.odds)
                likely, firm = np.minimum(own, held.min(axis=0))
                is_likely = likely >= self.margin
                verdicts.laterals[index] = Verdict(option * is_likely, firm, "" if firm >= SURE else WEAK)
                held = np.tile([likely if is_likely or not option else -np.inf, firm], (3, 1))
                held[:, 0] = held[:, 0] if option else before[section.parent][:, 0].min()
            before[index] = held
        for tap, port in self.ports.items():
            held = before[self.trunk.taps[tap].section][list(port)].min(axis=0)
            verdicts.taps[tap] = self._of_tap(tap, Evidence(*held))
        return verdicts

    def _of_tap(self, index: int, held: Evidence) -> Verdict:
        tap, option, scores = self.trunk.taps[index], int(self.estimator.port[index]), self.labels.scores.taps[index]
        odds = self.odds * tap.has_record
        own, objection = against_rivals(scores, option, odds), self._objection(index, option)
        named = self.named[list(self.ports[index]), 0].min()
        evidence = min(own.firm, held.firm)
        doubt = WEAK if own.firm < SURE else _UNNAMED if named < SURE else WEAK if evidence < SURE else ""
        beats_record = weigh(scores[option] - scores[0]).likely - odds >= self.margin and held.likely >= 0
        is_likely = beats_record and named >= _NAMED and (not objection or self.trunk.has_powers)
        is_grouped = own.firm >= SURE and not objection
        is_nameless = named < _NAMED and not (tap.has_record and self.odds > _TELLING)
        if is_nameless and not self.trunk.has_powers:
            evidence = own.firm
        expected = self.labels.scores.expected[index]
        return Verdict(option * is_likely, evidence, objection or doubt, option, is_grouped, is_nameless, expected)

    def _objection(self, index: int, option: int) -> str:
        series, expected = self.estimator.series[index], self.labels.scores.expected[index]
        volts = np.where(series.share > 0, series.columns @ (1, self.estimator.scale), np.nan)
        if not meter_checks.follows(volts, expected[option]):
            return _NO_SIGNAL
        if min(self.on_phase[phase] for phase in self.ports[index]) <= (1 if self.trunk.has_powers else 2):
            return _ALONE
        return "" if meter_checks.confirms(volts, expected, option) else WEAK


def _by_phase(against: list[Evidence]) -> np.ndarray:
    """From the evidence against each of ROLLS, the least against any that moves a phase: a row for each phase."""
    return np.array(
        [np.min([each for each, roll in zip(against, ROLLS, strict=True) if roll[k] != k], axis=0) for k in range(3)]
    )
