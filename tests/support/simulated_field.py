"""A feeder as it might really be, simulated in plain OpenDSS, and what its meters would read. None of our code."""

import contextlib
import os
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import opendssdirect
import pandas as pd
from scipy.signal import lfilter

# The angle of a voltage against phase A, in twelfths of a turn and ignoring its sign.
BY_ANGLE = ("A", "AB", "B", "BC", "C", "AC")


class Field(NamedTuple):
    """Frames have a column for each single-phase load, with no meter's error."""

    volts: pd.DataFrame
    kw: pd.DataFrame
    head: pd.DataFrame  # The three voltages of the feeder head.
    recorded: pd.Series
    true: pd.Series
    rewired: dict  # The commands that make the records true, by element.
    loss_kw: float  # The mean.


def wander(rng, shape, step_hours, hours=3.5):
    """Noise of unit size along the first axis, which forgets its past within `hours`."""
    kept = np.exp(-step_hours / hours)
    noise = rng.normal(size=shape)
    noise[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], noise, axis=0)


def households(rng, steps, count, step_hours):
    """Multipliers about 1: a morning and an evening peak, habits, and appliances."""
    hour = np.arange(steps)[:, None] * step_hours % 24 + rng.normal(size=count)
    daily = 0.55 + 0.4 * np.exp(-(((hour - 8) / 2) ** 2)) + 0.9 * np.exp(-(((hour - 19) / 3) ** 2))
    use = daily * np.exp(0.4 * wander(rng, (steps, count), step_hours) + 0.5 * rng.normal(size=(steps, count)))
    return use / use.mean()


def measured_days(folder):
    """The like of `households`, in kW, drawn from the one-minute days of the European LV feeder."""
    days = np.array([np.loadtxt(path) for path in sorted(Path(folder).glob("*.txt"))])

    def draw(rng, steps, count, step_hours):
        means = days.reshape(len(days), -1, round(60 * step_hours)).mean(axis=2)
        picked = rng.integers(len(days), size=(count, -(-steps // means.shape[1])))
        return means[picked].reshape(count, -1)[:, :steps].T

    return draw


def street(folder, phases, *, kw=1.0, metres=20, branches=1):
    """The master of a low-voltage street with a house on each of `phases`, dealt in turn to its `branches`."""
    lines = [
        "Clear",
        "New Circuit.street basekv=11 bus1=grid mvasc3=100 mvasc1=100",
        "New Transformer.kiosk buses=[grid head] conns=[delta wye] kvs=[11 0.4] kvas=[400 400] xhl=4 %loadloss=1",
        "New LineCode.main nphases=3 r1=0.32 x1=0.075 r0=1.1 x0=0.09 c1=0 c0=0 units=km",
    ]
    for house, phase in enumerate(phases):
        before = f"p{house - branches}" if house >= branches else "head"
        lines += [
            f"New Line.main{house} bus1={before} bus2=p{house} linecode=main length={metres} units=m",
            f"New Load.house{house} bus1=p{house}.{'ABC'.index(phase) + 1} phases=1 kv=0.23 kw={kw} pf=0.95",
        ]
    master = Path(folder, "Street.dss")
    master.write_text("\n".join([*lines, "Set VoltageBases=[11 0.4]", "CalcVoltageBases", "Solve"]), encoding="utf-8")
    return master


class Simulator:
    def __init__(self, master, head):
        with contextlib.chdir(os.curdir):
            self.dss = opendssdirect.NewContext()
        self.head = head
        self.run(f'redirect "{master}"', "set maxiter=100 maxcontroliter=200 tolerance=1e-6", "solve")

    @property
    def ends(self):
        """The two nodes of each single-phase load."""
        element = self.dss.CktElement
        return {
            load.Name(): [f"{element.BusNames()[0].partition('.')[0]}.{node}" for node in element.NodeOrder()]
            for load in self.dss.Loads
            if load.Phases() == 1
        }

    def run(self, *commands):
        with contextlib.chdir(os.curdir):
            for command in commands:
                self.dss.Text.Command(command)

    def taps(self, kind):
        """The elements of a class that take one or two phases of a three-phase bus, and do not lead to another."""
        nodes = defaultdict(set)
        for name in self.dss.Circuit.AllNodeNames():
            nodes[name.partition(".")[0]].add(name.partition(".")[2])
        found = []
        for name in self.dss.Circuit.AllElementNames():
            if name.startswith(f"{kind}.") and self.dss.Circuit.SetActiveElement(name) >= 0:
                element = self.dss.CktElement
                near, *far = (nodes[bus.partition(".")[0]] for bus in element.BusNames())
                if element.Enabled() and element.NumPhases() <= (2 if kind == "Line" else 1) and near >= set("123"):
                    carries = np.abs(element.Powers()).max() > 0.1
                    if carries and all(len(bus) < 3 for bus in far) and (far or 0 in element.NodeOrder()):
                        found.append(name)
        return found

    def rewire(self, name, turns):
        self.dss.Circuit.SetActiveElement(name)
        bus, *nodes = self.dss.CktElement.BusNames()[0].split(".")
        nodes = [(int(node) - 1 + turns) % 3 + 1 if node in "123" else node for node in nodes]
        landing = ".".join(map(str, [bus, *nodes]))
        self.run(command := f"Edit {name} {'wdg=1 bus' if name.startswith('Transformer.') else 'bus1'}={landing}")
        return command

    def reader(self):
        """A function that gives the voltages across the loads, then those of the head."""
        place = {name: index for index, name in enumerate(self.dss.Circuit.AllNodeNames())}
        ends = [*self.ends.values(), *([f"{self.head}.{node}", ""] for node in (1, 2, 3))]
        start, end = np.array([[place.get(node, -1) for node in pair] for pair in ends]).T

        def read():
            voltages = np.append(np.array(self.dss.Circuit.AllBusVolts()).view(complex), 0)
            return voltages[start] - voltages[end]

        return read

    def phases(self):
        self.run("solve")
        across = self.reader()()
        twelfths = np.round(np.angle(across[:-3] / across[-3]) / (np.pi / 6)).astype(int) % 6
        return pd.Series([BY_ANGLE[each] for each in twelfths], list(self.ends))

    def follow(self, name, values, step_hours):
        self.run(f"New Loadshape.{name} npts={len(values)} interval={step_hours}")
        self.dss.LoadShape.PMult(np.ascontiguousarray(values))
        return f"yearly={name}"

    def drift(self, per_unit, step_hours):
        """A source for each phase in place of the one, since the supply does not drift alike on them."""
        said = {}
        for key in ("bus1", "basekv", "pu", "r1", "x1"):
            self.run(f"? Vsource.source.{key}")
            said[key] = self.dss.Text.Result()
        self.run("Disable Vsource.source")
        for phase in range(3):
            self.run(
                f"New Vsource.supply{phase} phases=1 bus1={said['bus1'].partition('.')[0]}.{phase + 1} "
                f"basekv={float(said['basekv']) / 3**0.5} pu={said['pu']} angle={-120 * phase} "
                f"z1=[{said['r1']} {said['x1']}] {self.follow(f'supply{phase}', per_unit[:, phase], step_hours)}"
            )


def simulate(
    master, head, seed, *, steps, step_hours, wrong, moves=(), demand=households, share=1.0, drift=0.008, unequal=0.002
):
    """The field behind a master, whose phases are the records.

    `wrong` says how many elements of each class are really on another phase, or how far named ones are turned. Lines
    are 0.8 to 1.4 times as long as recorded, and power factors 0.9 to 1. Loads draw `share` of their kW times `demand`.
    The supply drifts by `drift` per unit, and each of its phases by a further `unequal`. `moves` are pairs of a
    load and the phase that a crew puts it on.
    """
    rng, field = np.random.default_rng(seed), Simulator(master, head)
    dss, recorded = field.dss, field.phases()
    turns = {}
    for kind, count in wrong.items():
        if "." in kind:
            turns[kind] = count
        else:
            turns |= {str(name): rng.integers(1, 3) for name in rng.choice(field.taps(kind), count, replace=False)}
    rewired = {name: field.rewire(name, turn) for name, turn in turns.items()}
    for name, length in [(line.Name(), line.Length()) for line in dss.Lines]:
        dss.Lines.Name(name)
        dss.Lines.Length(length * rng.uniform(0.8, 1.4))
    true = field.phases()
    for name, phase in moves:
        field.rewire(name, "ABC".index(phase) - "ABC".index(true[name.removeprefix("Load.")]))

    rated = {load.Name(): share * load.kW() for load in dss.Loads}
    use = demand(rng, steps, len(rated), step_hours)
    for column, (name, kw) in enumerate(rated.items()):
        shape = field.follow(f"use{column}", use[:, column], step_hours)
        field.run(f"Edit Load.{name} kw={kw} pf={rng.uniform(0.9, 1)} model=1 vminpu=0.6 vmaxpu=1.4 {shape}")
    supply = drift * wander(rng, (steps, 1), step_hours) + unequal * wander(rng, (steps, 3), step_hours)
    field.drift(1 + supply, step_hours)
    field.run("solve", f"set mode=yearly stepsize={step_hours}h number=1 controlmode=static")
    read, volts, loss_kw = field.reader(), [], 0.0
    for _ in range(steps):
        with contextlib.suppress(opendssdirect.DSSException):  # A capacitor that hunts still leaves a solution.
            dss.Solution.Solve()
        volts.append(abs(read()))
        loss_kw += dss.Circuit.Losses()[0] / 1000 / steps
    times = pd.date_range("2025-01-13", periods=steps, freq=pd.Timedelta(hours=step_hours), name="time")
    volts = pd.DataFrame(volts, times, [*field.ends, *"ABC"])
    kw = pd.DataFrame(use * list(rated.values()), times, list(rated))
    return Field(volts.iloc[:, :-3], kw, volts.iloc[:, -3:], recorded, true, rewired, loss_kw)


def metered(field, seed, *, noise=0.005, unmetered=0, resolution=0.1, gaps=0.0):
    """The voltages and powers that a utility would have. `noise` is also the spread of the biases. A gap reads 0."""
    rng = np.random.default_rng([seed, 1])
    without = list(rng.choice(field.volts.columns, unmetered, replace=False))
    volts = field.volts.drop(columns=without)
    volts = volts * (1 + noise * (rng.normal(size=volts.shape[1]) + rng.normal(size=volts.shape)))
    # Half of the gaps are single readings, and half are outages of a meter's link.
    is_gap = rng.random(volts.shape) < gaps / 2
    slow = wander(rng, volts.shape, 1, hours=20)
    is_gap |= slow < np.quantile(slow, gaps / 2)
    return ((volts / resolution).round() * resolution).mask(is_gap, 0.0), field.kw.drop(columns=without).round(3)


def shuffled(volts, seed):
    """Each meter's readings in an order of its own."""
    return pd.DataFrame(np.random.default_rng(seed).permuted(volts.to_numpy(), axis=0), volts.index, volts.columns)


def shuffled_steps(volts, seed):
    return volts.sample(frac=1, random_state=seed).set_axis(volts.index)


def shuffled_names(volts, seed):
    return volts.sample(frac=1, random_state=seed, axis=1).set_axis(volts.columns, axis=1)


def wrong_clocks(volts, seed):
    """Five meters are two or four steps off."""
    rng = np.random.default_rng([seed, 3])
    off = rng.choice(volts.columns, 5, replace=False)
    return volts.assign(**{name: np.roll(volts[name], rng.choice([-4, -2, 2, 4])) for name in off})


def by_meter(rows, recorded, true):
    """The phase that the rows of `identify` give each meter, and whether it is sure. The narrowest row speaks.

    A group stands for the phase that most of its meters are on, unless a larger group has taken that.
    """
    found, sure = recorded.copy(), pd.Series(False, recorded.index)
    for row in sorted(rows.itertuples(), key=lambda row: (-len(row.meters), -len(row.recorded))):
        for meter in (meter for meter in row.meters if meter in recorded.index):
            if row.kind != "meter":
                found[meter] = "".join(sorted(recorded[meter].translate(str.maketrans(row.recorded, row.found))))
            elif row.found != row.recorded or not row.found:
                found[meter] = row.found
            sure[meter] = row.sure
    taken = set()
    for group in found[found.str.startswith("group")].value_counts().index:
        phase = true[found == group].mode()[0]
        found[found == group] = group if phase in taken else phase
        taken.add(phase)
    return found, sure
