"""When a regulator changes its tap, and by how much: the rule of OpenDSS's static control mode, for many solves."""

from collections.abc import Sequence

import numpy as np

from phaseswap_pp.network.controls import Regulator, SetPoint, Signal
from phaseswap_pp.powerflow.instruments import Instruments
from phaseswap_pp.powerflow.positions import Positions

_SHARE_OF_ERROR = 0.7  # A regulator moves this far towards its set point in one round, and at least one step.
_QUICKEST = 10.0  # An inverse-time regulator divides its delay by at most this.
_TINY = 1e-9


class TapChangers:
    """Arrays have a column for each regulator. `signals` have a row for each solve."""

    def __init__(self, regulators: Sequence[Regulator]) -> None:
        def each(name: str) -> np.ndarray:
            return np.array([getattr(regulator, name) for regulator in regulators], dtype=float)  # None gives NaN.

        instruments = Instruments()
        self._volts = instruments.phases([each.volts for each in regulators], repeat=True)
        self._amps = instruments.phases([each.amps for each in regulators], repeat=True, like=self._volts)
        self._limited = instruments.phases([[each.limited or Signal()] for each in regulators])[:, 0]
        self._wattmeters = instruments.wattmeters([each.power for each in regulators])
        self.signals = list(instruments.columns)
        self._forward = np.array([each.forward for each in regulators], dtype=complex).reshape(-1, 4).T
        self._reverse = np.array([each.reverse or each.forward for each in regulators], dtype=complex).reshape(-1, 4).T
        self._lowest, self._highest, self._step = each("lowest"), each("highest"), each("step")
        self._volts_per_tap, self._steps_at_once = each("volts_per_tap"), each("steps_at_once")
        self._preference, self._limit_volts = 1 - 2 * each("takes_lowest"), each("limit_volts")
        self._delay_s, self._inverse_time = each("delay_s"), each("inverse_time") > 0
        self._cogeneration, self._neutral_delay_s = each("cogeneration") > 0, each("neutral_delay_s")
        self._reverse_w, self._reverse_delay_s = each("reverse_w"), each("reverse_delay_s")

    def _set_point(self, is_reversed: np.ndarray | bool) -> SetPoint:
        volts, band, ldc, ldc_z = (
            np.where(is_reversed, *pair) for pair in zip(self._reverse, self._forward, strict=True)
        )
        return SetPoint(volts.real, band.real, ldc, ldc_z.real)  # type: ignore[arg-type]

    def sensed(self, signals: np.ndarray, is_reversed: np.ndarray | bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The volts with line-drop compensation, and those that the first house's limit applies to."""
        volts, amps, aim = signals[:, self._volts], signals[:, self._amps], self._set_point(is_reversed)
        phase = (abs(volts) * self._preference[:, None]).argmax(axis=2)[..., None]
        volts, amps = (np.take_along_axis(each, phase, axis=2)[..., 0] for each in (volts, amps))
        first_house = np.where(self._limited, signals[:, self._limited], volts)
        return abs(volts + aim.ldc * amps) - aim.ldc_z * abs(amps), abs(first_house)

    def targets(self, signals: np.ndarray, now: Positions) -> np.ndarray:
        """What continuous taps would hold, to stay as these are. One at its limit waits until its band is reached."""
        aim, sensed = self._set_point(False), self.sensed(signals)[0]
        edge = np.clip(sensed, aim.volts - aim.band / 2, aim.volts + aim.band / 2)
        would_rise = (edge - sensed) * self._volts_per_tap > 0
        at_limit = np.where(would_rise, now.tap + _TINY > self._highest, now.tap - _TINY < self._lowest)
        goes_on = self._cogeneration & np.isnan(self._neutral_delay_s)
        return np.where(now.is_reversed > 0, np.where(goes_on, sensed, np.nan), np.where(at_limit, edge, sensed))

    def wishes(self, signals: np.ndarray, now: Positions) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The next tap and its delay; and the delay of a change of direction. No wish has an infinite delay."""
        is_reversed, step = now.is_reversed > 0, np.where(self._step > 0, self._step, np.inf)
        aim, looks_back = self._set_point(is_reversed), is_reversed & ~self._cogeneration
        sensed, first_house = self.sensed(signals, is_reversed)
        sensed = np.where(looks_back, sensed / now.tap, sensed)
        error = np.where(abs(aim.volts - sensed) > aim.band / 2, aim.volts - sensed, 0.0)
        error = np.where(first_house > self._limit_volts, self._limit_volts - first_house, error)
        steps = np.rint(error / np.where(looks_back, -abs(self._volts_per_tap), self._volts_per_tap) / step)
        steps *= np.where(steps > 0, now.tap < self._highest, now.tap > self._lowest)
        haste = np.clip(2 * abs(self._forward[0] - sensed) / (self._forward[1].real + _TINY), _TINY, _QUICKEST)
        delay = self._delay_s / np.where(self._inverse_time, haste, 1.0)

        to_neutral = is_reversed & ~np.isnan(self._neutral_delay_s)
        steps = np.where(to_neutral, np.rint((1 - now.tap) / step), steps)
        delay = np.where(to_neutral, self._neutral_delay_s, delay)
        taken = np.clip(np.trunc(_SHARE_OF_ERROR * abs(steps * self._step) / step), 1, self._steps_at_once)
        tap = np.clip(now.tap + np.sign(steps) * taken * self._step, self._lowest, self._highest)
        turns = np.where(is_reversed, -1, 1) * self._wattmeters.read(signals).real > self._reverse_w
        return tap, np.where(steps != 0, delay, np.inf), np.where(turns, self._reverse_delay_s, np.inf)
