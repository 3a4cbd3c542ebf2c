"""Has OpenDSS solve a model before and after a plan, from the model's own text and from the files for the user."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from phaseswap_pp.adapters.opendss import jobs
from phaseswap_pp.adapters.opendss.edits import node_numbers
from phaseswap_pp.adapters.opendss.model import OpenDSSModel
from phaseswap_pp.adapters.opendss.script import Script, leg_load
from phaseswap_pp.adapters.three_phase import leg_destinations
from phaseswap_pp.errors import InputError
from phaseswap_pp.network.controls import clock_hours
from phaseswap_pp.network.model import Network
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.validation import own_text, rephased_file
from phaseswap_pp.validation.engine_run import measure
from phaseswap_pp.validation.load_drive import Drive
from phaseswap_pp.validation.probes import Voltmeters, node_names
from phaseswap_pp.validation.stages import Measured, Stage, Timetable
from phaseswap_pp.validation.switchgear import Switchgear

if TYPE_CHECKING:
    from phaseswap_pp.powerflow.acting_sweep import ActingSweep

Job = tuple[Script, list[Stage]]
_WORTH_A_SECOND_HELPER = 300_000  # Nodes times solves.
_ROUNDS = 5  # Of free controls, at a typical step.


def opendss_jobs(
    model: OpenDSSModel, sweep: "ActingSweep", choice: np.ndarray, files: dict[str, bytes], steps: np.ndarray
) -> list[Job]:
    network, board = sweep.network, sweep.board
    buses, meters = [bus.name for bus in network.buses], Voltmeters.of(network)
    timetable = None
    if network.series is not None:
        driven = [] if model.clock else _varying(network)
        legs = {network.devices[index].name: len(network.device_legs[index]) for index in driven}
        kva = _kva(network, steps, [leg for index in driven for leg in network.device_legs[index]])
        timetable = Timetable(
            steps,
            clock_hours(network.series)[steps],
            network.series.step_hours,
            model.clock.mode if model.clock else "",
            Drive(legs, kva),
        )
    moves = rephased_file.moves_script(model.master, files)
    to_run = None if rephased_file.needs_no_run(model.master, files) else files
    base = Stage(node_names(buses, network, network.node_number), meters, None, timetable)
    rephased = Stage(node_names(buses, network, node_numbers(board, choice)), meters, moves, timetable, to_run)
    if network.controls_act:
        base, rephased = (
            _with_positions(stage, network, sweep.settings(chosen), steps)
            for stage, chosen in ((base, board.unchanged()), (rephased, choice))
        )
    if timetable or model.corrections:
        return [(model.script, [base]), (model.master, [rephased])]
    return [(model.script, [base, rephased])]


def with_settings(work: list[Job], **settings: Any) -> list[Job]:
    return [(script, [replace(stage, **settings) for stage in stages]) for script, stages in work]


def _with_positions(stage: Stage, network: Network, settings: np.ndarray, steps: np.ndarray) -> Stage:
    """A snapshot is solved on our taps. Over time OpenDSS moves its own, and takes ours after a gap."""
    stage = replace(stage, switchgear=Switchgear.acting_in(network))
    if stage.timetable is None:
        return replace(stage, positions=settings if stage.edits else None)
    follows_on = np.diff(steps, prepend=-1) == 1
    return replace(stage, controls="onward", positions=np.where(follows_on[:, None], np.nan, settings[steps - 1]))


def table_jobs(
    scripts: tuple[Script, Script], buses: list[str], board: Switchboard, choice: np.ndarray, steps: np.ndarray
) -> list[Job]:
    """For circuits that are written from tables, with a Load for each leg."""
    network = board.network
    nodes, meters = node_names(buses, network, network.node_number), Voltmeters.of(network)

    def timetable(destinations: dict[int, tuple[int, ...]]) -> Timetable | None:
        if network.series is None:
            return None
        driven = _varying(network)
        names = [
            leg_load(network.devices[index].name, leg) for index in driven for leg in destinations.get(index, (0, 1, 2))
        ]
        kva = _kva(network, steps, [leg for index in driven for leg in network.device_legs[index]])
        return Timetable(
            steps,
            clock_hours(network.series)[steps],
            network.series.step_hours,
            "",
            Drive(dict.fromkeys(names, 1), kva),
        )

    timetables = (timetable({}), timetable(leg_destinations(board, choice)))
    return [(script, [Stage(nodes, meters, None, each)]) for script, each in zip(scripts, timetables, strict=True)]


def _varying(network: Network) -> list[int]:
    """The devices whose series is anything but their snapshot. The others are left as the circuit has them."""
    series = network.demand
    varies = (series.p_column != 0) | (series.q_column != 0) | (series.scale != network.snapshot.scale)
    return [index for index, legs in enumerate(network.device_legs) if varies[legs.start : legs.stop].any()]


def _kva(network: Network, steps: np.ndarray, legs: list[int]) -> np.ndarray:
    return network.demand.powers(steps)[:, legs] / 1000


def start(work: list[Job]) -> Callable[[], list[Measured]]:
    """Starts the jobs, and gives a function that waits for the results of all their stages."""
    stage = work[0][1][0]
    solves = len(stage.timetable.steps) if stage.timetable else len(stage.load_walk) or 1
    size = len(stage.nodes) * solves * (1 if stage.controls == "held" else _ROUNDS)
    batches = [work[:1], work[1:]] if size > _WORTH_A_SECOND_HELPER and len(work) > 1 else [work]
    futures = [Future[list[Measured]]() for _ in batches]
    for batch, future in zip(batches, futures, strict=True):
        # A daemon, so that Ctrl-C need not wait for the engine.
        threading.Thread(target=_run_all, args=(batch, future), daemon=True).start()
    return lambda: [result for future in futures for result in future.result()]


def _run_all(work: list[Job], future: Future[list[Measured]]) -> None:
    try:
        future.set_result([result for job in work for result in _run(*job)])
    except BaseException as error:
        future.set_exception(error)


def _run(script: Script, stages: list[Stage]) -> list[Measured]:
    try:
        return jobs.in_helper(measure, own_text.unread(script), stages)
    except InputError as error:
        return [Measured(str(error).rstrip(".")) for _ in stages]
