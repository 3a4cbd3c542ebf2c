"""How the power of a leg follows its voltage."""

import math
from typing import NamedTuple

_ROUNDING = 1e-9  # A smaller gap between two branches of a law is no jump.


class Response(NamedTuple):
    """The admittance g(v) of a leg's P or Q, in units of its nominal admittance, at v per unit.

    in the band:    g = power/v² + current/v + impedance + other·v^(exponent − 2)
    above it:       g = above
    below it:       g = sag_current/v + sag_impedance
    collapsed:      g = collapsed
    """

    power: float = 0.0
    current: float = 0.0
    impedance: float = 0.0
    other: float = 0.0
    exponent: float = 0.0
    above: float = 1.0
    sag_current: float = 0.0
    sag_impedance: float = 1.0
    collapsed: float = 1.0

    def in_band(self, v: float) -> float:
        return self.power / v**2 + self.current / v + self.impedance + self.other * v ** (self.exponent - 2)


class Law(NamedTuple):
    """I = (P·active(v) − jQ·reactive(v))·V / V_base², fading out below `v_cutoff` if that is set."""

    active: Response
    reactive: Response
    v_collapse: float = 0.0
    v_min: float = 0.0
    v_max: float = math.inf
    v_cutoff: float = 0.0

    @property
    def jumps(self) -> bool:
        """Whether the power is discontinuous at an edge of the band. A circuit can then have several solutions."""
        gaps = []
        for part in (self.active, self.reactive):
            if self.v_min > 0:
                gaps.append(part.in_band(self.v_min) - part.sag_current / self.v_min - part.sag_impedance)
            if 0 < self.v_max < math.inf:
                gaps.append(part.in_band(self.v_max) - part.above)
        return any(abs(gap) > _ROUNDING for gap in gaps)

    def without_jumps(self) -> "Law":
        """The band's own law, at nearly any voltage."""
        return self._replace(v_min=self.v_collapse, v_max=math.inf) if self.jumps else self

    def row(self) -> tuple[float, ...]:
        return (*self.active, *self.reactive, self.v_collapse, self.v_min, self.v_max, self.v_cutoff)


CONSTANT_POWER = Law(Response(power=1.0), Response(power=1.0))
CONSTANT_IMPEDANCE = Law(Response(impedance=1.0), Response(impedance=1.0))
