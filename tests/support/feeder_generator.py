"""Random distribution feeders as OpenDSS text, from a few buses to about a hundred thousand nodes.

    random_feeder(0)                  a small feeder, for property tests
    random_feeder(0, **LARGE)         about 8,500 nodes and 400 swap points
    random_feeder(0, **TEN_TIMES)     about 85,000 nodes and 4,000 swap points

The substation's load does not grow with the size: a larger feeder has smaller customers and shorter spans.
"""

import math
import random
from dataclasses import dataclass

LARGE = {"size": 280, "services": 3.8, "regulators": True}
TEN_TIMES = {"size": 2800, "services": 3.8, "regulators": True}

KV = 12.47
_TRUNK_KM = 6.0
_KW_PER_CUSTOMER, _MOST_KW = 45.0, 5000.0
_PHASE_ODDS = {1: 5, 2: 3, 3: 2}  # Linemen favour one phase, which is what leaves something to save.
_CODES = {"trunk": (0.19, 0.39, 530), "tap": (0.55, 0.45, 230)}  # Ohms a kilometre, and amps.
_SHAPES = {"home": (19, 0.5), "shop": (12, 0.6), "farm": (6, 0.4)}  # The peak hour, and the swing.


@dataclass(frozen=True)
class _Bus:
    name: str
    phases: tuple[int, ...]
    x: float
    y: float


def random_feeder(
    seed, size=8, *, services=2, meshed=False, delta=False, four_wire=False, regulators=False, pv=True, shapes=False
):
    """The text of a master with `size` backbone buses, and about `services` transformers on each lateral.

    `meshed` closes loops in the backbone, `delta` leaves the primary ungrounded, `four_wire` gives it an explicit
    neutral, `regulators` adds a bank and capacitor controls, and `shapes` gives loads and PV a day of 24 hours.
    """
    if delta and four_wire:
        raise ValueError("A delta primary has no neutral.")
    builder = _Builder(random.Random(seed), size, services, delta, four_wire, pv, shapes)
    builder.substation(regulators)
    builder.backbone(meshed, regulators)
    return builder.text()


class _Builder:
    def __init__(self, rng, size, services, delta, four_wire, pv, shapes):
        self.rng, self.size, self.services = rng, size, services
        self.delta, self.four_wire, self.pv, self.shapes = delta, four_wire, pv, shapes
        self.kw = min(_KW_PER_CUSTOMER, _MOST_KW / (size * (2.2 * services + 0.5)))
        self.commands, self.buses, self.count = [], [], 0

    def text(self):
        ending = [f"Set VoltageBases=[69 {KV} 0.208]", "CalcVoltageBases"]
        ending += [f"SetBusXY bus={bus.name} x={bus.x:.0f} y={bus.y:.0f}" for bus in self.buses]
        return "\n".join([*self.commands, *ending, "Set MaxIterations=100 MaxControlIter=100", "Solve", ""])

    def new(self, kind, prefix, settings):
        self.count += 1
        self.commands.append(f"New {kind}.{prefix}{self.count} {settings}")
        return f"{prefix}{self.count}"

    def bus(self, prefix, phases, near, metres, heading=None):
        angle = self.rng.uniform(0, 2 * math.pi) if heading is None else heading
        x, y = near.x + metres * math.cos(angle), near.y + metres * math.sin(angle)
        self.buses.append(_Bus(f"{prefix}{len(self.buses)}", tuple(phases), x, y))
        return self.buses[-1]

    def pick(self, bus, count):
        phases = sorted(bus.phases, key=lambda phase: -(self.rng.random() ** (1 / _PHASE_ODDS[phase])))
        return tuple(phases[:count])

    def across(self, bus, phases):
        """The terminal and rating of something on one phase, or between two."""
        nodes = phases if len(phases) == 2 else (*phases, 4 if self.four_wire else 0)
        return _terminal(bus, nodes), ("delta" if len(phases) == 2 else "wye"), KV / (1 if len(phases) == 2 else 3**0.5)

    def substation(self, regulators):
        self.commands += ["Clear", "Set DefaultBaseFrequency=60"]
        self.commands.append("New Circuit.random basekv=69 pu=1.03 bus1=grid mvasc3=1500 mvasc1=1400")
        for code, (r, x, amps) in _CODES.items():
            for wires in range(1, 5):
                self.commands.append(
                    f"New LineCode.{code}{wires} nphases={wires} units=km normamps={amps} "
                    f"rmatrix={_matrix(wires, r + 0.09, 0.09, 0)} xmatrix={_matrix(wires, x + 0.35, 0.35, 0.04)} "
                    f"cmatrix={_matrix(wires, 9.0, -1.8, 0.1)}"
                )
        self.commands.append(
            "New LineCode.triplex nphases=2 units=km normamps=400 rmatrix=[0.45|0.13 0.45] xmatrix=[0.18|0.08 0.18] "
            "cmatrix=[3|-1 3]"
        )
        for name, (peak, swing) in _SHAPES.items() if self.shapes else ():
            day = (1 - swing * (1 - math.cos((hour - peak) * math.pi / 12)) / 2 for hour in range(1, 25))
            self.commands.append(f"New LoadShape.{name} npts=24 interval=1 mult=[{_numbers(day)}]")
        if self.shapes:
            day = (max(0, math.sin((hour - 6) * math.pi / 12)) for hour in range(1, 25))
            self.commands.append(f"New LoadShape.sun npts=24 interval=1 mult=[{_numbers(day)}]")
        self.buses.append(_Bus("grid", (1, 2, 3), -100, 0))
        head = self.bus("b", (1, 2, 3), self.buses[0], 100, 0)
        low = _terminal(head, (1, 2, 3, 4) if self.four_wire else (1, 2, 3))
        self.commands.append(
            f"New Transformer.substation phases=3 buses=[grid {low}] conns=[delta {'delta' if self.delta else 'wye'}] "
            f"kvs=[69 {KV}] kvas=[15000 15000] xhl=7 %loadloss=0.5 %noloadloss=0.05"
        )
        self.earth(head, 0.5)
        if regulators:
            self.regulate(head)

    def regulate(self, bus):
        out = self.bus("b", (1, 2, 3), bus, 20, 0)
        for phases in ((1, 2), (3, 2)) if self.delta else ((1,), (2,), (3,)):
            (near, conn, kv), (far, _, _) = self.across(bus, phases), self.across(out, phases)
            unit = self.new(
                "Transformer", "reg", f"phases=1 bank=regulator buses=[{near} {far}] conns=[{conn} {conn}] "
                f"kvs=[{kv:.5g} {kv:.5g}] kvas=[5000 5000] xhl=0.1 %loadloss=0.01",
            )  # fmt: skip
            ratio = 1000 * kv / 120
            self.new("RegControl", "tap", f"transformer={unit} winding=2 vreg=124 band=2 ptratio={ratio:.5g}")
        if self.delta or self.four_wire:
            wire = (2,) if self.delta else (4,)
            ends = f"bus1={_terminal(bus, wire)} bus2={_terminal(out, wire)}"
            self.new("Line", "jumper", f"phases=1 {ends} r1=0.001 r0=0.001 x1=0.001 x0=0.001 c1=0 c0=0")

    def earth(self, bus, ohms):
        if self.four_wire:
            self.new("Reactor", "earth", f"phases=1 bus1={bus.name}.4 bus2={bus.name}.0 r={ohms} x=0")

    def line(self, near, far, phases, code, km):
        wires = (*phases, 4) if self.four_wire else phases
        ends = f"bus1={_terminal(near, wires)} bus2={_terminal(far, wires)}"
        return self.new("Line", "l", f"{ends} linecode={code}{len(wires)} length={km:.4f} units=km")

    def backbone(self, meshed, controls):
        rng, trunk = self.rng, [self.buses[-1]]
        run = max(4, round(self.size**0.5))  # Buses between forks, so that the depth grows slowly.
        for place in range(self.size):
            near = trunk[-1] if place % run or not place else rng.choice(trunk)
            km = rng.uniform(0.5, 1.5) * _TRUNK_KM / (2 * run)
            trunk.append(bus := self.bus("b", (1, 2, 3), near, 1000 * km, rng.uniform(-1.2, 1.2)))
            line = self.line(near, bus, bus.phases, "trunk", km)
            self.earth(bus, 25)
            kind = place % 8 if self.size <= 16 else rng.randrange(8)  # A small feeder still has one of each.
            if kind in (0, 4):
                self.lateral(bus, 2)
            elif kind in (1, 3, 6):
                self.lateral(bus, 2 if self.delta else 1)
            elif kind == 5:
                self.service(bus, self.pick(bus, 2))
            elif kind == 7:
                self.service(bus, self.pick(bus, 2 if self.delta else 1))
            if kind == 2 or (self.size <= 16 and rng.random() < 0.4):
                self.primary_load(bus)
            if place % max(4, self.size // 4) == 3:
                self.capacitor(bus, line, controls)
        for _ in range(1 + self.size // 50 if meshed and self.size > 2 else 0):
            far = rng.randrange(3, len(trunk))
            self.line(trunk[rng.randrange(far - 1)], trunk[far], (1, 2, 3), "trunk", rng.uniform(1, 2))

    def lateral(self, start, count, nested=False):
        rng, bus, phases = self.rng, start, self.pick(start, count)
        for place in range(max(1, round(self.services * rng.uniform(0.6, 1.4)))):
            for _ in range(rng.choice((1, 2, 2, 3)) if self.services > 2 else 1):
                km = rng.uniform(0.3, 1.2) / self.services
                near, bus = bus, self.bus("t", phases, bus, 1000 * km)
                self.line(near, bus, phases, "tap", km)
            self.earth(bus, 25)
            between = self.delta or (count == 2 and (place > 0 or rng.random() < 0.5))
            self.service(bus, phases if between else self.pick(bus, 1))
            if count == 2 and place == 0 and not self.delta and not nested:
                self.lateral(bus, 1, nested=True)
        if count == 1 and self.size <= 16 and rng.random() < 0.4:
            _, _, kv = self.across(bus, phases)
            star = f" bus2={bus.name}.4" if self.four_wire else ""
            self.new("Capacitor", "c", f"phases=1 bus1={_terminal(bus, phases)}{star} kv={kv:.5g} kvar=25")

    def service(self, bus, phases):
        rng, (terminal, conn, kv) = self.rng, self.across(bus, phases)
        pole = self.bus("x", (1, 2), bus, 5)
        homes = [self.bus("s", (1, 2), pole, 30) for _ in range(rng.choice((1, 2, 2)))]
        kva = max(3.0, round(self.kw * len(homes) * 2, 1))
        self.new(
            "Transformer", "t", f"phases=1 windings=3 buses=[{terminal} {pole.name}.1.0 {pole.name}.0.2] "
            f"conns=[{conn} wye wye] kvs=[{kv:.5g} 0.12 0.12] kvas=[{kva} {kva} {kva}] %rs=[0.6 1.2 1.2] "
            "xhl=2.04 xht=2.04 xlt=1.36 %noloadloss=0.2 %imag=0.5",
        )  # fmt: skip
        for home in homes:
            metres = rng.uniform(10, 30) * min(1.0, 20 / self.kw)
            self.new(
                "Line", "d", f"bus1={pole.name}.1.2 bus2={home.name}.1.2 linecode=triplex length={metres:.2f} units=m"
            )
            kw, share = self.kw * rng.uniform(0.5, 1.5), rng.uniform(0.35, 0.65)
            if rng.random() < 0.5:
                self.load(f"bus1={home.name}.1.2 conn=delta kv=0.24", kw)
            else:
                self.load(f"bus1={home.name}.1 kv=0.12", kw * share)
                self.load(f"bus1={home.name}.2 kv=0.12", kw * (1 - share))
            if self.pv and rng.random() < 0.15:
                self.solar(f"bus1={home.name}.1.2 conn=delta kv=0.24", kw * rng.uniform(0.3, 1.2))

    def primary_load(self, bus):
        terminal, conn, kv = self.across(bus, self.pick(bus, 2 if self.delta or self.rng.random() < 0.3 else 1))
        self.load(f"bus1={terminal} conn={conn} kv={kv:.5g}", self.kw * self.rng.uniform(1.5, 4))
        if self.pv and self.rng.random() < 0.3:
            terminal, conn, kv = self.across(bus, self.pick(bus, 2 if self.delta else 1))
            self.solar(f"bus1={terminal} conn={conn} kv={kv:.5g}", self.kw * self.rng.uniform(1, 2))

    def load(self, connection, kw):
        model = self.rng.choice((1, 1, 1, 2, 4, 5))
        shape = f" daily={self.rng.choice(list(_SHAPES))}" * self.shapes
        pf = self.rng.uniform(0.9, 0.99)
        self.new("Load", "n", f"phases=1 {connection} kw={kw:.4g} pf={pf:.3f} model={model} vminpu=0.88{shape}")

    def solar(self, connection, kw):
        rating = f"pmpp={kw:.4g} kva={1.1 * kw:.4g} irradiance=0.9 pf=1"
        self.new("PVSystem", "pv", f"phases=1 {connection} {rating}{' daily=sun' * self.shapes}")

    def capacitor(self, bus, line, controlled):
        kvar = min(300, round(self.kw * self.size))
        conn = "delta" if self.delta else "wye"
        star = f" bus2={bus.name}.4.4.4" if self.four_wire else ""
        name = self.new("Capacitor", "c", f"phases=3 bus1={bus.name}{star} conn={conn} kv={KV} kvar={kvar}")
        if controlled:
            watch = f"element=Line.{line} terminal=2 ptphase={self.rng.randint(1, 3)}"
            self.new("CapControl", "cc", f"capacitor={name} {watch} type=voltage ptratio=60 on=116 off=127")


def _terminal(bus, nodes):
    return ".".join([bus.name, *map(str, nodes)])


def _numbers(values):
    return " ".join(f"{value:.4f}" for value in values)


def _matrix(wires, own, mutual, fall):
    """A lower triangle whose coupling falls with the distance between conductors, so that it is not transposed."""
    rows = ([own if j == i else mutual * (1 - 3 * fall * (i - j - 1)) for j in range(i + 1)] for i in range(wires))
    return f"[{'|'.join(_numbers(row) for row in rows)}]"
