"""A pandapower net in OpenDSS's language, written from the sequence data of its tables."""

import cmath
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import count

from phaseswap_pp.adapters.opendss.script import comment, constant_power_load
from phaseswap_pp.adapters.pandapower.demands import Demand
from phaseswap_pp.adapters.pandapower.grid import Grid, Source
from phaseswap_pp.adapters.pandapower.links import Link
from phaseswap_pp.network.controls import Regulator

_CORE_SHARE = 0.01  # OpenDSS has no ideal transformer. The core gets this much leakage, and the line after it less.
_CORE_KVA = 1000.0
_BOOSTER_SHARE = 1e-5  # Of its transformer's impedance: it drops under 1e-6 pu at full load.
_ROUNDING = 1e-9  # A sine or cosine below this is zero.


def bus_name(bus: int) -> str:
    return f"b{bus}" if bus >= 0 else f"open{-bus}"


def booster_name(transformer: str) -> str:
    return f"Transformer.{_name(transformer)}_tap"


def circuit(grid: Grid, regulated: Mapping[str, Regulator] | None = None) -> str:
    """A whole script. `Circuit.Losses()` is the loss of the net's branches. `regulated` is by transformer."""
    first, *others = grid.sources
    text = [comment(f"{grid.name or 'A pandapower net'}, from its tables."), "Clear"]
    text.append(f"New Circuit.net {_source(first, grid)}")
    text += [f"New Vsource.{_name(source.name)} {_source(source, grid)}" for source in others]
    spare = count(min(0, *grid.kv) - 1, -1)
    for link in grid.links:
        inner = link
        if regulated and link.name in regulated:
            inner, booster = _behind_booster(link, regulated[link.name], grid, next(spare))
            text.append(booster)
        text += _transformer(inner, grid.kv[link.near]) if link.transforms else _line(inner)
    for demand in grid.demands:
        text += _loads(demand, grid)
    bases = " ".join(f"{kv:.15g}" for kv in sorted(set(grid.kv.values())))
    text += [f"Set VoltageBases=[{bases}]", "CalcVoltageBases", "Set Tolerance=1e-9 MaxIterations=200", "Solve", ""]
    return "\n".join(text)


def _name(element: str) -> str:
    return element.replace(".", "_")


def _pair(ohms: complex) -> str:
    return f"[{ohms.real:.17g} {ohms.imag:.17g}]"


def _source(source: Source, grid: Grid) -> str:
    kv, (zero, positive, negative) = grid.kv[source.bus], source.ohms
    return (
        f"bus1={bus_name(source.bus)} basekv={kv:.15g} pu={abs(source.volts) * math.sqrt(3) / 1000 / kv:.15g} "
        f"angle={math.degrees(cmath.phase(source.volts)):.15g} "
        f"z1={_pair(positive)} z0={_pair(zero)} z2={_pair(negative)}"
    )


def _loads(demand: Demand, grid: Grid) -> Iterator[str]:
    bus = grid.fused[demand.bus]
    shares = " ".join(f"{z:.15g} {i:.15g} {1 - z - i:.15g}" for z, i in demand.shares)
    law = f" model=8 zipv=[{shares} 0]" if any(map(any, demand.shares)) else ""
    for leg, va in enumerate(demand.va):
        yield constant_power_load(demand.name, bus_name(bus), leg, demand.delta, grid.kv[bus], va / 1000) + law


def _series(name: str, near: str, far: str, z1: complex, z0: complex, b1: float = 0.0, b0: float = 0.0) -> str:
    return (
        f"New Line.{name} bus1={near} bus2={far} r1={z1.real:.17g} x1={z1.imag:.17g} r0={z0.real:.17g} "
        f"x0={z0.imag:.17g} b1={1e6 * b1:.15g} b0={1e6 * b0:.15g}"
    )


def _shunt(name: str, bus: str, y1: complex, y0: complex) -> Iterator[str]:
    """A star has both sequences, and a delta no zero sequence. They are Lines, as `Losses` leaves out Reactors."""
    if y0:
        yield _series(f"{name}_star", bus, f"{bus}.0.0.0", 1 / y0, 1 / y0)
    if y1 != y0:
        yield _series(f"{name}_delta", bus, f"{bus}.2.3.1", 3 / (y1 - y0), 3 / (y1 - y0))


def _line(link: Link) -> Iterator[str]:
    name, near, far, one, zero = _name(link.name), bus_name(link.near), bus_name(link.far), link.positive, link.zero
    b1, b0 = (min(pi.near.imag, pi.far.imag) for pi in (one, zero))
    yield _series(name, near, far, 1 / one.series, 1 / zero.series, 2 * b1, 2 * b0)
    yield from _shunt(f"{name}_near", near, one.near - 1j * b1, zero.near - 1j * b0)
    yield from _shunt(f"{name}_far", far, one.far - 1j * b1, zero.far - 1j * b0)


def _behind_booster(link: Link, regulator: Regulator, grid: Grid, spare_bus: int) -> tuple[Link, str]:
    """The tap changer is a transformer of its own. Its first winding has the tap, and on the table's its ratio is 1."""
    bus, inner = (
        (link.far, replace(link, far=spare_bus)) if regulator.winding else (link.near, replace(link, near=spare_bus))
    )
    percent = 100 * _BOOSTER_SHARE / abs(link.positive.series) / (1000 * grid.kv[link.far] ** 2 / _CORE_KVA)
    return inner, (
        f"New {booster_name(link.name)} buses=[{bus_name(bus)} {bus_name(spare_bus)}] "
        f"kvs=[{grid.kv[bus] / regulator.tap:.17g} {grid.kv[bus]:.17g}] kvas=[{_CORE_KVA} {_CORE_KVA}] %rs=[0 0] "
        f"xhl={percent:.17g} ppm_antifloat=0 wdg=1 mintap=0.01 maxtap=2 tap={regulator.tap:.17g}"
    )


def _transformer(link: Link, kv: float) -> Iterator[str]:
    """A core that has the ratio and the phase shift, a Line that has the impedance, and the shunts at each end.

    Where the zero sequence does not pass, the core shorts it, and the Line has what it meets on the far side.
    """
    name, near, far, one, zero = _name(link.name), bus_name(link.near), bus_name(link.far), link.positive, link.zero
    shift, leakage = math.radians(link.shift_degree), _CORE_SHARE / abs(one.series)
    passes = math.cos(shift) if zero.series else 0.0
    turns = [(passes + 2 * math.cos(shift - 2 * math.pi / 3 * lag)) / 3 for lag in range(3)]
    yield from _core(name, near, kv / math.sqrt(3), link.ratio, turns, leakage)
    yield _series(name, name, far, 1 / one.series - 1j * leakage, 1 / (zero.series or zero.far) - 1j * leakage)
    near_zero = zero.near + zero.series * math.sin(shift) ** 2
    yield from _shunt(f"{name}_near", near, one.near / link.ratio**2, near_zero / link.ratio**2)
    yield from _shunt(f"{name}_far", far, one.far, zero.far if zero.series else 0j)
    if zero.series and abs(math.sin(shift)) > _ROUNDING:
        yield from _gyrator(link, kv / math.sqrt(3))


def _core(name: str, near: str, kv: float, ratio: float, turns: list[float], leakage: float) -> Iterator[str]:
    """Each phase of the bus `name` is a chain of windings up from ground, one fed by each phase of `near`."""
    wound = [(lag, share) for lag, share in enumerate(turns) if abs(share) > _ROUNDING]
    for phase in range(3):
        chain = [0, *(4 + 2 * phase + joint for joint in range(len(wound) - 1)), phase + 1]
        for place, (lag, share) in enumerate(wound):
            start, end = (chain[place + 1], chain[place]) if share > 0 else (chain[place], chain[place + 1])
            far_kv = abs(share) * kv / ratio
            percent = 100 * leakage / len(wound) / (1000 * far_kv**2 / _CORE_KVA)
            yield (
                f"New Transformer.{name}_{'abc'[phase]}{place} phases=1 windings=2 "
                f"buses=[{near}.{(phase + lag) % 3 + 1}.0 {name}.{start}.{end}] kvs=[{kv:.17g} {far_kv:.17g}] "
                f"kvas=[{_CORE_KVA} {_CORE_KVA}] %rs=[0 0] xhl={percent:.17g} ppm_antifloat=0"
            )


def _gyrator(link: Link, kv: float) -> Iterator[str]:
    """pandapower turns a YNyn's zero sequence by `shift_degree`, which no winding can do.

    Two cores pick out that sequence, and Reactors with Z1 ≠ Z2 couple it, with opposite signs in the two directions.
    """
    near, far = (f"{_name(link.name)}_{end}_zero" for end in ("near", "far"))
    siemens = 1j * link.zero.series * math.sin(math.radians(link.shift_degree))
    for name, bus, ratio in ((near, link.near, link.ratio), (far, link.far, 1.0)):
        yield from _core(name, bus_name(bus), kv, ratio, [1 / 3] * 3, 1e-6 / abs(link.zero.series))
        yield from _shunt(name, name, -siemens, -siemens)  # Cancels the Reactors' self terms.
    z0, z1, z2 = (_pair(1 / (siemens * (1 + 1j * math.sqrt(3) * sign))) for sign in (0, -1, 1))
    for node in "123":
        yield f"New Reactor.{near}{node} bus1={near}.{node}.0.0 bus2={far}.0.{node}.0 z1={z1} z2={z2} z0={z0}"
