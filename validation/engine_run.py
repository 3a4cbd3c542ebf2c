"""Solves the stages of a circuit. It runs in the helper process, and sees text but none of our matrices."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss import solution
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.script import Script
from phaseswap_pp.adapters.opendss.shapes import start_clock
from phaseswap_pp.errors import InputError
from phaseswap_pp.validation import own_text, probes, rephased_file
from phaseswap_pp.validation.load_drive import StandIns
from phaseswap_pp.validation.stages import Measured, Stage
from phaseswap_pp.validation.switchgear import Switchgear, positions_in_words

_FREE_TOLERANCE = 1e-7  # Each step takes several rounds, and this still leaves losses good to 1e-6.


def measure(script: Script, stages: list[Stage]) -> list[Measured]:
    """Each stage's edits add to those before it."""
    from opendssdirect import DSSException

    results = [Measured() for _ in stages]
    done, expected = 0, None
    try:
        with own_text.engine_of(script) as engine:
            circuit = _Circuit(engine, keeps_generators_free=all(_is_free_snapshot(stage) for stage in stages))
            for stage, result in zip(stages, results, strict=True):
                circuit.snapshot(stage, result)
                if stage.files is not None:
                    expected = result, stage, rephased_file.describe(engine, holds_generators=circuit.holds_generators)
                circuit.follow(stage, result)
                done += 1
    except (InputError, DSSException) as error:
        for result in results[done:]:
            result.failure = " ".join(str(error).split()).rstrip(".")
    if expected is not None:
        result, stage, description = expected
        result.delivery = rephased_file.differences(stage.files or {}, description, stage.floor_kw)
    return results


def _is_free_snapshot(stage: Stage) -> bool:
    return stage.controls != "held" and stage.timetable is None


class _Circuit:
    def __init__(self, engine: Engine, *, keeps_generators_free: bool) -> None:
        self.engine, self._all = engine, Switchgear.all_in(engine)
        self._starts = {"afresh": self._all.read(engine)}
        held = solution.settle_and_hold(engine, generators=not keeps_generators_free)
        self.holds_generators, self._own_mode = bool(held.generators), held.control_mode
        self._starts["onward"] = self._all.read(engine)

    def snapshot(self, stage: Stage, result: Measured) -> None:
        """Makes the edits, and solves at the model's own powers."""
        engine = self.engine
        result.engine = engine.Basic.Version().partition(" revision")[0]
        before = present = _nodes(engine)
        if stage.edits is not None:
            dss.run(engine, stage.edits)
            engine.Text.Command("makebuslist")
            present = _nodes(engine)
        if len(present) > len(before):
            grown = Counter(map(_bus, present)) - Counter(map(_bus, before))
            planned = set(map(str.casefold, stage.nodes))
            result.stray = sorted(name for name in present - planned if _bus(name) in grown)
        result.absent = [name for name in stage.nodes if name.casefold() not in present]
        if _is_free_snapshot(stage):
            return self._set_free(stage)
        if stage.edits is not None:
            _succeed(solution.solve(engine))
        result.supplies, result.snapshot_kw = probes.supplies(engine), probes.loss_kw(engine)

    def _set_free(self, stage: Stage) -> None:
        self._all.put(self.engine, self._starts[stage.controls])
        self.engine.Solution.ControlMode(self._own_mode)
        _succeed(solution.settle(self.engine) if stage.controls == "afresh" else solution.solve(self.engine))

    def follow(self, stage: Stage, result: Measured) -> None:
        """Solves each step, and measures it."""
        engine, timetable = self.engine, stage.timetable
        solve = self._stepper(stage)
        rows = len(timetable.steps) if timetable else len(stage.load_walk) or 1
        losses, positions, loadings = np.empty(rows), [], list[np.ndarray]()
        voltages = np.empty((rows, len(stage.meters.start)), dtype=np.float32 if timetable else float)
        for row in range(rows):
            solve(row, False)
            if row == 0:  # Only now, since the stand-ins change the order of the nodes.
                places = probes.places_of(engine, stage.nodes)
                meters = stage.meters.at(places)
            if stage.guesses is not None:
                probes.start_from(engine, places, stage.guesses[row])
                solve(row, True)
            phasors = dss.node_voltages(engine)
            losses[row], voltages[row] = probes.loss_kw(engine), meters.read(phasors)
            positions.append(stage.switchgear.read(engine))
            if stage.limit_probes:
                vuf_percent, neutral_a, loading = stage.limit_probes.read(engine, phasors[places])
                result.vuf_percent.append(vuf_percent)
                result.neutral_a.append(neutral_a)
                loadings = [*loadings, loading] if stage.load_walk else [np.max([*loadings, loading], axis=0)]
        result.loss_kw, result.voltage_pu, result.positions = losses, voltages, np.array(positions)
        if stage.limit_probes:
            result.loading_percent = dict(
                zip(engine.PDElements.AllNames(), np.mean(loadings, axis=0).tolist(), strict=True)
            )
            result.in_words = positions_in_words(engine)

    def _stepper(self, stage: Stage) -> Callable[[int, bool], None]:
        """Gives what solves one row, if it needs a solve or is asked for one."""
        engine, timetable, full_load = self.engine, stage.timetable, self.engine.Solution.LoadMult()
        stand_ins = self._start_series(stage) if timetable else None

        def solve(row: int, again: bool) -> None:
            if stage.positions is not None and not np.isnan(stage.positions[row]).any():
                stage.switchgear.put(engine, stage.positions[row])
            if stage.load_walk:
                engine.Solution.LoadMult(full_load * stage.load_walk[row])
            if timetable and stand_ins:
                stand_ins.go_to(row)
                # In a time mode the clock ticks before it solves. Its own count decides a step between two points.
                own = int(timetable.steps[row]) * engine.Solution.StepSize()
                hour, seconds = divmod(own if timetable.mode else 3600 * timetable.hours[row], 3600)
                engine.Solution.Hour(int(hour))
                engine.Solution.Seconds(seconds)
            if again or timetable or stage.load_walk or stage.positions is not None:
                _succeed(solution.solve(engine), f" at step {timetable.steps[row] + 1:,}" if timetable else "")

        return solve

    def _start_series(self, stage: Stage) -> StandIns:
        engine, timetable, acting = self.engine, stage.timetable, stage.controls != "held"
        assert timetable is not None
        if acting:
            stage.switchgear.hold_the_rest(engine)
            engine.Text.Command("set controlmode=static")
            engine.Solution.Convergence(max(engine.Solution.Convergence(), _FREE_TOLERANCE))
            if solution.solve(engine):  # The model's own powers need not be any that happen.
                self._all.put(engine, self._starts["onward"])
            solution.set_mode(engine, "snap")  # Which resets the controls, as any change of mode does.
        stand_ins = StandIns(engine, timetable.drive)
        if timetable.mode:
            start_clock(engine, timetable.mode, timetable.step_hours)
        engine.Text.Command(f"set controlmode={'static' if acting else 'off'}")
        return stand_ins


def _succeed(failure: str, when: str = "") -> None:
    if failure:
        raise InputError(failure + when)


def _nodes(engine: Engine) -> set[str]:
    return set(map(str.casefold, engine.Circuit.AllNodeNames()))


def _bus(node: str) -> str:
    return node.rpartition(".")[0]
