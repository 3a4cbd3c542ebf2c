"""The algebra of the estimator: what meters say about the voltage at one place, from behind it and from before it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phaseswap_pp.phase_id.readings import Meter, mean_of
from phaseswap_pp.phase_id.trunk import Turn

_TINY = 1e-6


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return vector @ matrix[0].T if len(matrix) == 1 else np.einsum("tij,tj->ti", matrix, vector)


def _dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", one, other)


def _over_steps(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return one.reshape(-1, 2).T @ other.reshape(-1, 2)


class Message(NamedTuple):
    """From behind: a log-likelihood of the voltage v, as pull·v − v·precision·v/2 − misfit/2.

    The last axis of `pull`, and both of `misfit`, hold the part from the readings and that from the predicted drops.
    They are kept apart so that one scale can be fitted to all the drops.
    """

    precision: np.ndarray
    pull: np.ndarray
    misfit: np.ndarray

    @classmethod
    def empty(cls, steps: int, size: int) -> "Message":
        return cls(np.zeros((1, size, size)), np.zeros((steps, size, 2)), np.zeros((2, 2)))

    def plus(self, other: "Message") -> "Message":
        return Message(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    def less(self, other: "Message") -> "Message":
        return Message(*(mine - theirs for mine, theirs in zip(self, other, strict=True)))

    def before(self, drop: np.ndarray, spread: np.ndarray) -> "Message":
        """The same at the start of a section, which has this drop and a random part of covariance `spread`."""
        kept = np.linalg.inv(np.eye(len(spread)) + self.precision @ spread)
        precision, pull = kept @ self.precision, kept @ self.pull
        misfit = self.misfit - _over_steps(self.pull, spread @ pull)
        shift = np.stack([np.zeros_like(drop), drop], axis=-1)
        shifted = pull + precision @ shift
        return Message(precision, shifted, misfit + _over_steps(pull, shift) + _over_steps(shift, shifted))


class Series(NamedTuple):
    """The voltage at a tap, as the mean of its meters."""

    columns: np.ndarray  # The readings, and the predicted drops to them.
    share: np.ndarray  # Of its meters that have a reading.
    meters: int

    @classmethod
    def of_taps(cls, taps: dict[int, list[Meter]]) -> tuple[dict[int, "Series"], dict[int, float]]:
        """Also a first guess at the noise of each: its variance about the mean of the whole feeder."""
        volts = np.array([meter.volts for meters in taps.values() for meter in meters])
        common = mean_of(volts)
        series, noise = {}, {}
        for tap, meters in taps.items():
            volts = np.array([meter.volts for meter in meters])
            volts -= np.nanmean(volts - common, axis=1, keepdims=True)  # A mean over fewer steps is another mean.
            drops = np.array([np.broadcast_to(meter.drop, len(common)) for meter in meters])
            quiet = 1 / (np.nanvar(volts + drops - common, axis=1, keepdims=True) + _TINY)
            weights = np.isfinite(volts) * quiet / quiet.sum()
            share = weights.sum(axis=0)
            columns = np.stack([(np.nan_to_num(each) * weights).sum(axis=0) for each in (volts, drops)], axis=1)
            columns /= np.where(share > 0, share, 1)[:, None]
            series[tap] = cls(columns, share if np.isnan(volts).any() else np.ones(1), len(meters))
            noise[tap] = float(np.mean(share * (columns.sum(axis=1) - common) ** 2)) + _TINY
        return series, noise

    def message(self, reading: np.ndarray, noise: float) -> Message:
        """`reading` gives the tap's voltage from the state."""
        weight = self.share[:, None] / noise
        weighted = weight * self.columns
        precision = weight[:, :, None] * np.outer(reading, reading)
        return Message(precision, reading[:, None] * weighted[:, None], self.columns.T @ weighted)


class Belief(NamedTuple):
    """From before: the voltage is normal, with this mean and covariance.

    A tap on another phase draws its current there, which every meter would see. With a further current i drawn here,
    the mean gains response·i, and the log-likelihood of the meters before gains slope·i − i·curvature·i/2.
    """

    mean: np.ndarray
    covariance: np.ndarray
    response: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray

    @classmethod
    def at_supply(cls, size: int) -> "Belief":
        return cls(*map(np.zeros, [(1, size), (1, size, size), (1, size, 6), (1, 6), (1, 6, 6)]))

    def after(self, impedance: np.ndarray, current: np.ndarray, spread: np.ndarray) -> "Belief":
        mean, response = self.mean - current @ impedance.T, self.response - impedance
        return self._replace(mean=mean, covariance=self.covariance + spread, response=response)

    def given(self, message: Message, scale: float) -> "Belief":
        kept, gradient, information = self._meet(message, scale)
        across, informed = self.response.swapaxes(1, 2), information @ self.response
        return Belief(
            self.mean + _times(self.covariance, gradient),
            self.covariance @ kept,
            self.response - self.covariance @ informed,
            self.slope + _times(across, gradient),
            self.curvature + across @ informed,
        )

    def surprise(self, message: Message, shapes: np.ndarray, scale: float) -> np.ndarray:
        """For each shape of noise, how far the message departs from this belief, and how far it should."""
        _, gradient, information = self._meet(message, scale)
        found = gradient.T @ gradient / len(gradient)
        return np.einsum("sij,kij->sk", shapes, np.array([found, information.mean(axis=0)]))

    def of_ports(self, readings: np.ndarray, currents: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each port: its expected voltage, the variance of that, and the log-likelihood of the other meters."""
        beliefs = [self._drawing(current) for current in currents]
        expected = np.array([mean @ reading for (mean, _), reading in zip(beliefs, readings, strict=True)])
        variance = np.einsum("tik,ki->kt", self.covariance @ readings.T, readings)
        return expected, np.maximum(variance, 0), np.array([others for _, others in beliefs])

    def of_turns(self, message: Message, current: np.ndarray, turns: Sequence[Turn], scale: float) -> np.ndarray:
        """The log-likelihood at each step, if all that sent the message were turned in each way."""
        scores, size = [], message.precision.shape[1]
        for turn in turns:
            order = np.argsort(turn)
            rows = np.concatenate([order, 3 + order])
            reverses = (turn[1] - turn[0]) % 3 != 1  # An angle then counts the other way between two phases.
            sign = np.repeat([1, -1 if reverses else 1], 3)[:size]
            precision = message.precision[:, rows[:size]][:, :, rows[:size]] * np.outer(sign, sign)
            moved = message._replace(precision=precision, pull=message.pull[:, rows[:size]] * sign[:, None])
            mean, others = self._drawing(current[:, rows] - current)
            scores.append(others + self._replace(mean=mean)._likelihood(moved, scale))
        return np.array(scores)

    def _likelihood(self, message: Message, scale: float) -> np.ndarray:
        """With the constant bias that suits the message best."""
        kept, gradient, information = self._meet(message, scale)
        bias = np.linalg.lstsq(information.mean(axis=0), gradient.mean(axis=0), rcond=_TINY)[0]
        mean, pull = self.mean + bias, message.pull @ (1, scale)
        left = pull - _times(message.precision, mean)
        explained = _dot(left, _times(self.covariance @ kept, left))
        return (_dot(pull + left, mean) + explained + np.linalg.slogdet(kept)[1]) / 2

    def _drawing(self, current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        others = _dot(self.slope - _times(self.curvature, current) / 2, current)
        return self.mean + _times(self.response, current), others

    def _meet(self, message: Message, scale: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        kept = np.linalg.inv(np.eye(self.mean.shape[1]) + message.precision @ self.covariance)
        gradient = _times(kept, message.pull @ (1, scale) - _times(message.precision, self.mean))
        return kept, gradient, kept @ message.precision
