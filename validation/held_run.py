"""Solves circuits with their controls held. It runs in the helper process, and sees text but none of our matrices."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss import solution
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.script import Script
from phaseswap_pp.adapters.opendss.shapes import start_clock
from phaseswap_pp.errors import InputError
from phaseswap_pp.validation import probes, rephased_file
from phaseswap_pp.validation.load_drive import Drive, StandIns
from phaseswap_pp.validation.probes import Supply, Voltmeters
from phaseswap_pp.validation.rounding import FLOOR_KW


@dataclass(frozen=True, eq=False)
class Timetable:
    steps: np.ndarray
    step_hours: float
    mode: str  # "daily" or "yearly" for the circuit's own shapes, otherwise "".
    drive: Drive


@dataclass(frozen=True, eq=False)
class Stage:
    """One state of a circuit to measure."""

    nodes: list[str]  # The name that each node of the network should have there.
    meters: Voltmeters
    edits: Script | None = None
    timetable: Timetable | None = None  # It alters the circuit, so no other stage may follow.
    files: dict[str, bytes] | None = None  # Whose rephased.dss must give the same circuit.
    guesses: np.ndarray | None = None  # The voltages to start from, by step and node.
    floor_kw: float = FLOOR_KW  # By which the loss of rephased.dss may differ, besides a share of it.


@dataclass(eq=False)
class Measured:
    failure: str = ""  # Why the figures are missing, if so.
    absent: list[str] = field(default_factory=list)  # Nodes that the circuit should have, and has not.
    stray: list[str] = field(default_factory=list)  # Nodes that the edits should not have left.
    supplies: dict[str, Supply] = field(default_factory=dict)
    snapshot_kw: float = np.nan
    loss_kw: np.ndarray = field(default_factory=lambda: np.zeros(0))  # By step.
    voltage_pu: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # By step and meter.
    delivery: list[str] = field(default_factory=list)  # What is wrong with rephased.dss.
    engine: str = ""


def measure(script: Script, stages: list[Stage]) -> list[Measured]:
    """Each stage's edits add to those before it."""
    from opendssdirect import DSSException

    results = [Measured() for _ in stages]
    done, expected = 0, None
    try:
        with dss.scratch_engine(script) as engine:
            held = solution.settle_and_hold(engine)
            for stage, result in zip(stages, results, strict=True):
                _snapshot(engine, stage, result)
                if stage.files is not None:
                    expected = stage.files, rephased_file.describe(engine, holds_generators=bool(held))
                _follow(engine, stage, result)
                done += 1
    except (InputError, DSSException) as error:
        for result in results[done:]:
            result.failure = " ".join(str(error).split()).rstrip(".")
    if expected is not None:
        results[-1].delivery = rephased_file.differences(*expected, stages[-1].floor_kw)
    return results


def _snapshot(engine: Engine, stage: Stage, result: Measured) -> None:
    result.engine = engine.Basic.Version().partition(" revision")[0]
    before = present = _nodes(engine)
    if stage.edits is not None:
        dss.run(engine, stage.edits)
        engine.Text.Command("makebuslist")
        present = _nodes(engine)
    if len(present) > len(before):
        grown = Counter(map(_bus, present)) - Counter(map(_bus, before))
        result.stray = sorted(name for name in present - set(map(str.casefold, stage.nodes)) if _bus(name) in grown)
    result.absent = [name for name in stage.nodes if name.casefold() not in present]
    if stage.edits is not None and (failure := solution.solve(engine)):
        raise InputError(failure)
    result.supplies, result.snapshot_kw = probes.supplies(engine), probes.loss_kw(engine)


def _nodes(engine: Engine) -> set[str]:
    return set(map(str.casefold, engine.Circuit.AllNodeNames()))


def _bus(node: str) -> str:
    return node.rpartition(".")[0]


def _follow(engine: Engine, stage: Stage, result: Measured) -> None:
    timetable = stage.timetable
    stand_ins = StandIns(engine, timetable.drive) if timetable else None
    if timetable and timetable.mode:
        start_clock(engine, timetable.mode, timetable.step_hours)

    def solve(row: int) -> None:
        if timetable and timetable.mode:
            # As the clock itself counts, which decides a step halfway between two points. It ticks before it solves.
            hour, seconds = divmod(int(timetable.steps[row]) * engine.Solution.StepSize(), 3600)
            engine.Solution.Hour(int(hour))
            engine.Solution.Seconds(seconds)
        if failure := solution.solve(engine):
            raise InputError(f"{failure} at step {timetable.steps[row] + 1:,}" if timetable else failure)

    losses = np.empty(len(timetable.steps) if timetable else 1)
    voltages = np.empty((len(losses), len(stage.meters.start)), dtype=np.float32 if timetable else float)
    for row in range(len(losses)):
        if stand_ins:
            stand_ins.go_to(row)
            solve(row)
        if row == 0:  # Only now, since the stand-ins change the order of the nodes.
            places = probes.places_of(engine, stage.nodes)
            meters = stage.meters.at(places)
        if stage.guesses is not None:
            probes.start_from(engine, places, stage.guesses[row])
            solve(row)
        losses[row], voltages[row] = probes.loss_kw(engine), meters.read(dss.node_voltages(engine))
    result.loss_kw, result.voltage_pu = losses, voltages
