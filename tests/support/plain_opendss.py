"""OpenDSS as a user drives it, with none of our code in between; and our own reading of the same circuit."""

import contextlib
import os
from pathlib import Path

import numpy as np
import opendssdirect
import pytest

from phaseswap_pp.adapters.models import open_model
from phaseswap_pp.adapters.opendss import jobs, solution
from phaseswap_pp.network.survey import survey
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.options import Inputs
from phaseswap_pp.powerflow.sweep import Sweep
from phaseswap_pp.validation import own_text

EXAMPLE = Path(__file__).parents[2] / "examples" / "feeder" / "Master.dss"
SHARED = {
    "IEEETestCases/13Bus/IEEE13Nodeckt.dss": 112.3914,
    "IEEETestCases/37Bus/ieee37.dss": 152.3446,
    "IEEETestCases/123Bus/IEEE123Master.dss": 95.9776,
    "IEEETestCases/LVTestCase/Master.dss": 0.8803,
    "EPRITestCircuits/ckt5/Master_ckt5.dss": 266.0250,
    "IEEETestCases/8500-Node/Master-unbal.dss": 1274.4617,
}
TRUNK = """Clear
New Circuit.small basekv=12.47 bus1=source mvasc3=200 mvasc1=180
New Line.first bus1=source bus2=a r1=0.3 x1=0.4 r0=0.7 x0=1.2 length=2 units=km
New Line.second bus1=a bus2=b length=2 units=km r1=0.3 x1=0.4 r0=0.7 x0=1.2
New Load.big bus1=b.1 phases=1 kv=7.2 kw=600 pf=0.95
New Load.little bus1=a.1 phases=1 kv=7.2 kw=250 pf=0.9
"""
ENDING = "Set VoltageBases=[12.47 0.48 0.208]\nCalcVoltageBases\nSolve\n"


def write(folder, text, name="Master.dss"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


def small(folder, more=""):
    return write(folder, f"{TRUNK}{more}\n{ENDING}")


class Plain:
    def __init__(self, master, engine=None, reports=None):
        with contextlib.chdir(os.curdir):
            self.engine = engine or opendssdirect.NewContext()
            if reports:
                self.engine.Basic.DataPath(str(reports))
        self.engine.Basic.AllowEditor(False)
        self.run(f'redirect "{master}"')

    def run(self, *commands):
        with contextlib.chdir(os.curdir):
            for command in commands:
                self.engine.Text.Command(command)
        return self

    def settle(self):
        return self.run("set maxiter=200 maxcontroliter=200 tolerance=1e-9", "solve", "set controlmode=off", "solve")

    def hold(self):
        return self.run("set mode=snap").settle()

    def move(self, moves):
        return self.run(f'redirect "{moves}"', "solve")

    def ask(self, name):
        return self.run(f'? "{name}"').engine.Text.Result()

    @property
    def loss_kw(self):
        assert self.engine.Solution.Converged()
        return self.engine.Circuit.Losses()[0] / 1000

    def load_voltages(self):
        """The largest voltage across each load's conductors, in per unit of its rating."""
        found = {}
        for load in self.engine.Loads:
            v = np.array(self.engine.CktElement.Voltages()).view(complex)
            found[load.Name()] = abs(v[:, None] - v).max() / (1000 * load.kV())
        return found

    def connections(self):
        found = {}
        for name in self.engine.Circuit.AllElementNames():
            self.engine.Circuit.SetActiveElement(name)
            if self.engine.CktElement.Enabled() and not name.partition(".")[0].endswith(("Control", "Fuse")):
                found[name] = self.engine.CktElement.NodeOrder()
        return found

    def losses_over(self, mode, steps, minutes):
        self.run(f"set mode={mode} controlmode=off stepsize={minutes}m number=1")
        return np.array([self.run("solve").loss_kw for _ in range(steps)])


def checked_loss_kw(script):
    """The base loss of the circuit as the check loads it."""
    return jobs.in_helper(_own_text_loss_kw, script)


def _own_text_loss_kw(script):
    with own_text.engine_of(script) as engine:
        solution.settle_and_hold(engine)
        return engine.Circuit.Losses()[0] / 1000


class Ours:
    def __init__(self, source, *, kinds=("load", "lateral"), reversal=False, locks=(), **inputs):
        self.model = open_model(source, Inputs(**inputs))
        self.network = self.model.network
        self.tree = FeederTree(self.network)
        self.points = {point.element: point for point in survey(self.tree, kinds, reversal=reversal, locks=locks)}
        self.board = Switchboard(self.network, [point for point in self.points.values() if not point.fixed])
        self.sweep = Sweep(self.tree, self.board)

    def losses(self, choice=None):
        choice = self.board.unchanged() if choice is None else choice
        return self.sweep.solve(choice[None], self.network.demand.values).loss_kw[0]

    def loss_kw(self, choice=None):
        return self.losses(choice).item()

    def any_choice(self, seed, share=1.0):
        """With no seed, everything moves."""
        if seed is None:
            return (self.board.counts - 1).astype(np.int8)
        rng = np.random.default_rng(seed)
        return (rng.integers(self.board.counts) * (rng.random(len(self.board.counts)) < share)).astype(np.int8)

    def choose(self, moves):
        """`moves` gives elements the node numbers to land on, as the buses are numbered now."""
        choice = self.board.unchanged()
        for element, numbers in moves.items():
            point = self.points[element]
            options = [self.network.node_number[list(option)].tolist() for option in point.options]
            choice[self.board.points.index(point)] = options.index(numbers)
        return choice

    def deliver(self, folder, choice):
        for name, content in self.model.files(self.board, choice, []).items():
            write(folder, content, name)
        return folder / "moves.dss"

    def offered(self):
        return {point.element for point in self.board.points}


def assert_agrees(master, folder, seed=None, share=1.0, **options):
    """The base, and a random plan, lose the same in our power flow and in OpenDSS, and every load keeps supply."""
    ours, plain = Ours(master, **options), Plain(master).hold()
    assert ours.loss_kw() == pytest.approx(plain.loss_kw, rel=1e-5)
    before = plain.load_voltages()
    choice = ours.any_choice(seed, share)
    plain.move(ours.deliver(folder / "out", choice))
    assert ours.loss_kw(choice) == pytest.approx(plain.loss_kw, rel=1e-5)
    assert plain.load_voltages() == pytest.approx(before, rel=0.25, abs=0.01)
    return ours, plain
