"""Lines, transformers, impedances and switches, each as a pi model per sequence."""

import cmath
import math
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from phaseswap_pp.adapters.pandapower.tables import Row
from phaseswap_pp.errors import InputError

_SQRT3 = math.sqrt(3)
_FLOATING = -1e-6j  # Of the series admittance: just enough to give an ungrounded winding a voltage to ground.


class Pi(NamedTuple):
    """Siemens, all on the far side of the link's ratio."""

    series: complex
    near: complex = 0j
    far: complex = 0j


@dataclass(frozen=True)
class Link:
    name: str
    near: int
    far: int
    positive: Pi
    zero: Pi
    ratio: float = 1.0
    shift_degree: float = 0.0
    rating_a: tuple[float, ...] = ()
    grounds: tuple[bool, bool] = (False, False)  # Whether it gives each end's zero sequence a return path.
    length_km: float = 0.0

    @property
    def transforms(self) -> bool:
        return self.ratio != 1 or self.shift_degree != 0 or self.zero.series == 0


def least_ohms(kv: float) -> float:
    """A smaller impedance drops under 1e-7 pu at 1 kA, and its current would drown in rounding error."""
    return 1000 * kv / _SQRT3 / 1e10


def is_ideal(row: Row) -> bool:
    """A line or a closed bus switch with no impedance to speak of, which joins its buses into one."""
    if row.table == "switch":
        return row.number("z_ohm", 0.0) <= least_ohms(row.kv)
    if row.table != "line":
        return False
    if (km := row.number("length_km")) == 0:
        return True
    parts = [row.number(f"{part}_ohm_per_km") for part in "rx"] + [
        row.number(f"{part}0_ohm_per_km", 0) for part in "rx"
    ]
    return km > 0 and km * max(map(abs, parts)) <= least_ohms(row.kv)


def line(row: Row, hertz: float) -> Link:
    km, parallel = row.number("length_km", positive=True), row.number("parallel", 1.0, positive=True)

    def pi(sequence: str, conductance: float) -> Pi:
        ohms = complex(row.number(f"r{sequence}_ohm_per_km"), row.number(f"x{sequence}_ohm_per_km"))
        if ohms == 0 or ohms.real < 0:
            raise InputError(
                f"{row} has r{sequence}_ohm_per_km = {ohms.real:g} and x{sequence}_ohm_per_km = {ohms.imag:g}. "
                "Give it its real impedance."
            )
        charging = 2e-9 * math.pi * hertz * row.number(f"c{sequence}_nf_per_km", 0.0)
        half = complex(1e-6 * conductance, charging) * km * parallel / 2
        return Pi(parallel / (ohms * km), half, half)

    unlimited = row.values.get("max_i_ka") == math.inf
    amps = 0.0 if unlimited else 1000 * row.number("max_i_ka", 0.0) * row.number("df", 1.0) * parallel
    positive, zero = pi("", row.number("g_us_per_km", 0.0)), pi("0", 0.0)
    ratings = (amps,) * (1 + bool(positive.far))
    return Link(row.name, row.bus("from_bus"), row.bus("to_bus"), positive, zero, rating_a=ratings, length_km=km)


def switch(row: Row) -> Link:
    """pandapower's default ratio of R to X is 2."""
    series = Pi(1 / cmath.rect(row.number("z_ohm"), math.atan(0.5)))
    return Link(row.name, row.bus(), row.bus("element"), series, series)


def impedance(row: Row, kv: dict[int, float]) -> Link:
    near, far = row.bus("from_bus"), row.bus("to_bus")
    siemens = row.number("sn_mva", positive=True) / kv[far] ** 2

    def pi(sequence: str) -> Pi:
        forward = complex(row.number(f"rft{sequence}_pu"), row.number(f"xft{sequence}_pu"))
        backward = complex(row.number(f"rtf{sequence}_pu", forward.real), row.number(f"xtf{sequence}_pu", forward.imag))
        if forward != backward or forward == 0:
            raise InputError(f"{row} is zero, or differs by direction. Make it the same both ways, or use a switch.")
        shunts = (complex(row.number(f"g{e}{sequence}_pu", 0.0), row.number(f"b{e}{sequence}_pu", 0.0)) for e in "ft")
        return Pi(siemens / forward, *(siemens * shunt for shunt in shunts))

    return Link(row.name, near, far, pi(""), pi("0"), ratio=kv[near] / kv[far])


def windings(row: Row) -> tuple[str, str]:
    """The two sides of the vector group, in lower case and without its clock number."""
    if match := re.fullmatch(r"(d|yn|y)(d|yn|y|zn)\d*", row.text("vector_group").lower()):
        return match[1], match[2]
    group = row.text("vector_group")
    raise InputError(f"{row} has vector_group {group}. Use D, Y or YN with d, y, yn or zn, such as Dyn.")


def is_earthed(row: Row) -> bool:
    return "n" in "".join(windings(row))


def transformer(row: Row) -> Link:
    for column in ("tap_dependency_table", "tap_dependent_impedance"):
        if row.flag(column, False):
            raise InputError(f"{row} has a {column}. Put its present values in the row, and set that False.")
    hv_kv, lv_kv, shift = _tapped(row)
    mva, parallel = row.number("sn_mva", positive=True), row.number("parallel", 1.0, positive=True)
    ohms = lv_kv**2 / mva / parallel
    z, iron = ohms * _short_circuit(row, ""), row.number("pfe_kw", 0.0) / 1000 / mva
    magnetising = complex(iron, -math.sqrt(max((row.number("i0_percent", 0.0) / 100) ** 2 - iron**2, 0))) / ohms
    shares = (row.number(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance"))
    z_hv = complex(*(share * part for share, part in zip(shares, (z.real, z.imag), strict=True)))
    zero, grounds = _zero_sequence(row, ohms, hv_kv / lv_kv, _FLOATING / abs(z))
    rating = 1000 * mva * parallel * row.number("df", 1.0) / _SQRT3
    ratings = (rating / row.number("vn_hv_kv"), rating / row.number("vn_lv_kv"))
    positive = _tee(z_hv, z - z_hv, magnetising)
    return Link(row.name, row.bus("hv_bus"), row.bus("lv_bus"), positive, zero, hv_kv / lv_kv, shift, ratings, grounds)


def _short_circuit(row: Row, sequence: str) -> complex:
    """Per unit. A zero-sequence value of 0 stands for the positive sequence's."""
    size = row.number(f"vk{sequence}_percent") or row.number("vk_percent", positive=True)
    real = row.number(f"vkr{sequence}_percent") or row.number("vkr_percent")
    if not 0 <= real <= abs(size):
        raise InputError(f"{row} has vkr{sequence}_percent = {real:g}, outside 0 to vk{sequence}_percent. Correct it.")
    return complex(real, math.copysign(math.sqrt(size**2 - real**2), size)) / 100


def _tee(near: complex, far: complex, middle: complex) -> Pi:
    """Two impedances with an admittance to ground between them."""
    total = near + far + near * far * middle
    return Pi(1 / total, far * middle / total, near * middle / total)


def _zero_sequence(row: Row, ohms: float, ratio: float, floating: complex) -> tuple[Pi, tuple[bool, bool]]:
    """One T serves every group: an earthed star lets the current through, a delta shorts it, a star blocks it."""
    hv, lv = windings(row)
    if not is_earthed(row):
        return Pi(0j, 0j, floating), (False, False)
    z0 = _short_circuit(row, "0") * ohms
    magnetising = cmath.rect(
        abs(z0) * row.number("mag0_percent", positive=True) / 100, math.atan2(1, row.number("mag0_rx"))
    )
    z0 += 3 * complex(row.number("rn_ohm", 0.0), row.number("xn_ohm", 0.0)) / (ratio**2 if hv == "yn" else 1)
    if not 0 <= (share := row.number("si0_hv_partial")) <= 1:
        raise InputError(f"{row} has si0_hv_partial = {share:g}. Give it a share from 0 to 1.")
    z_hv = share * z0
    z_lv = z0 - z_hv
    if hv == lv == "yn":
        return _tee(z_hv, z_lv, 1 / magnetising), (False, False)

    def looking_in(own: complex, other: complex, other_is_delta: bool) -> complex:
        return 1 / (own + (other * magnetising / (other + magnetising) if other_is_delta else magnetising))

    near = looking_in(z_hv, z_lv, lv == "d") if hv == "yn" else 0j
    far = looking_in(z_lv, z_hv, hv == "d") if lv == "yn" else 1 / z0 if lv == "zn" else floating
    return Pi(0j, near, far), (hv == "yn", lv in ("yn", "zn"))


def with_reference(link: Link) -> Link:
    """For a transformer whose high side has no other path to ground."""
    return replace(link, zero=link.zero._replace(near=link.zero.near or _FLOATING * abs(link.positive.series)))


def tap_steps(row: Row, tap: str) -> float:
    neutral = row.number(f"{tap}_neutral", math.nan)
    steps = row.number(f"{tap}_pos", neutral) - neutral
    return 0.0 if math.isnan(steps) or row.text(f"{tap}_side") not in ("hv", "lv") else steps


def ignores_tap(row: Row) -> bool:
    """pandapower uses a tap only where its kind, side and neutral position are all given."""
    moved = row.number("tap_pos", 0.0) != row.number("tap_neutral", 0.0) and row.text("tap_pos")
    return bool(moved) and not (tap_steps(row, "tap") and row.text("tap_changer_type"))


def _tapped(row: Row) -> tuple[float, float, float]:
    kv = {side: row.number(f"vn_{side}_kv", positive=True) for side in ("hv", "lv")}
    shift = row.number("shift_degree", 0.0)
    for tap in ("tap", "tap2"):
        kind, side, steps = row.text(f"{tap}_changer_type"), row.text(f"{tap}_side"), tap_steps(row, tap)
        if not steps:
            continue
        share, degree = steps * row.number(f"{tap}_step_percent", 0.0) / 100, row.number(f"{tap}_step_degree", 0.0)
        sign = 1 if side == "hv" else -1
        if kind not in ("", "Ideal", "Ratio", "Symmetrical"):
            raise InputError(f'{row} has {tap}_changer_type {kind}. Use "Ratio", "Symmetrical" or "Ideal".')
        if kind and not -1 < share < 1:
            raise InputError(f"{row} has a {tap}_pos that changes its voltage by {100 * share:g} %. Correct it.")
        if kind == "Ideal":
            shift += sign * (steps * degree or 2 * math.degrees(math.asin(share / 2)))
        elif kind in ("Ratio", "Symmetrical"):
            factor = 1 + cmath.rect(share, math.radians(degree))
            kv[side] *= abs(factor)
            shift += sign * math.degrees(cmath.phase(factor))
    return kv["hv"], kv["lv"], shift
