"""The work that is sent to the OpenDSS helper process.

The engine changes the working directory, shares settings between its instances and can crash on a bad circuit.
In a process of its own, none of that reaches the caller.
"""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss import solution, watchdog
from phaseswap_pp.adapters.opendss.controls import with_controls
from phaseswap_pp.adapters.opendss.elements import refuse_unsupported
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.engine_copy import loss_warnings, mend
from phaseswap_pp.adapters.opendss.flatten import Flattener
from phaseswap_pp.adapters.opendss.reader import read_network, refuse_loose_nodes
from phaseswap_pp.adapters.opendss.script import Script
from phaseswap_pp.adapters.opendss.shapes import Clock, read_series, shapes_carried
from phaseswap_pp.adapters.opendss.wiring import Wiring, read_wiring
from phaseswap_pp.network.model import Device, Network
from phaseswap_pp.network.series import Series
from phaseswap_pp.runtime import helper_process
from phaseswap_pp.runtime.warm_start import OPENDSS_HELPER

T = TypeVar("T")


@dataclass(frozen=True)
class Reading:
    script: Script
    network: Network
    wiring: Wiring
    loss_kw: float
    shapes: str


def in_helper(job: Callable[..., T], *arguments: object) -> T:
    with tempfile.TemporaryDirectory(prefix="phaseswap-", ignore_cleanup_errors=True) as name:
        folder = Path(name).absolute()
        try:
            return helper_process.call(
                OPENDSS_HELPER, watchdog.supervised, folder, watchdog.PATIENCE_S, job, *arguments
            )
        except helper_process.HelperLostError as error:
            raise watchdog.post_mortem(folder, str(error)) from None


def flatten(master: Path) -> Script:
    import opendssdirect

    executive = opendssdirect.Executive
    commands = [executive.Command(number + 1).lower() for number in range(executive.NumCommands())]
    options = [executive.Option(number + 1).lower() for number in range(executive.NumOptions())]
    return Flattener(commands, options).flatten(master)


def read(source: Path | Script, clock: Clock | None) -> Reading:
    script = flatten(source) if isinstance(source, Path) else source
    with dss.empty_engine() as engine:
        return _read_engine(engine, dss.run(engine, script, Path.cwd()), clock)


def _read_engine(engine: Engine, script: Script, clock: Clock | None) -> Reading:
    refuse_unsupported(engine)
    if original := script.original:
        script = mend(engine, script)
    try:
        held = solution.settle_and_hold(engine)
    except solution.UnsolvedError:
        refuse_loose_nodes(engine, read_wiring(engine))
        raise
    loss_kw = engine.Circuit.Losses()[0] / 1000
    wiring = read_wiring(engine)
    network = with_controls(engine, read_network(engine, wiring, held.generators), held)
    shapes = shapes_carried(engine, network.devices)
    series, warnings = read_series(engine, network.devices, clock) if clock else (None, [])
    warnings += loss_warnings(original, loss_kw)
    network = replace(network, series=series, warnings=(*script.warnings, *network.warnings, *warnings))
    return Reading(script, network, wiring, loss_kw, shapes)


def own_series(script: Script, devices: Sequence[Device], clock: Clock) -> Series:
    with dss.scratch_engine(script) as engine:
        solution.settle_and_hold(engine)
        return read_series(engine, devices, clock)[0]
