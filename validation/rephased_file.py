"""Runs rephased.dss as its user would, and compares it with the master followed by moves.dss."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss import solution
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.script import Script, quoted
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.validation import probes

_OTHER_CONTROLS = ("InvControl", "ExpControl", "StorageController", "GenDispatcher")
MOST_COMMANDS = 2_000  # Beyond so many, one more load of the circuit is felt.
_WHOLE_MATRIX = 2
_SAME_LOSS = 1e-5


@dataclass(frozen=True)
class Description:
    connections: dict[str, tuple[int, ...]]  # The node numbers of each enabled element.
    positions: list[str]
    nodes: list[str]
    voltages: np.ndarray
    loss_kw: float | None  # None where taps and capacitor steps do not fix the state of the controls.


def moves_script(master: Script, files: dict[str, bytes]) -> Script:
    return Script.of(files["moves.dss"].decode(master.encoding, errors="replace"), "moves.dss")


def needs_no_run(master: Script, files: dict[str, bytes]) -> bool:
    """Whether rephased.dss is long, and by its text alone is the master followed by moves.dss."""
    if len(master.commands) <= MOST_COMMANDS:
        return False
    written = _commands(Script.of(files["rephased.dss"].decode(errors="replace"), "rephased.dss"))
    if master.verbatim and written == [f"Redirect {quoted(master.sources[0])}", "Redirect moves.dss"]:
        return True
    has_data = all(files.get(name) == content for name, content in master.data.items())
    return has_data and written == _commands(master.followed_by(moves_script(master, files)))


def _commands(script: Script) -> list[str]:
    return [text for text, _, _ in script.commands if not text.startswith("!")]


@contextlib.contextmanager
def engine_with(files: dict[str, bytes]) -> Iterator[Engine]:
    """For helper processes only. Raises InputError unless rephased.dss runs to its end."""
    from opendssdirect import DSSException

    with dss.empty_engine() as engine:
        for name, content in files.items():
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_bytes(content)
        try:
            engine.Text.Command("redirect rephased.dss")
            engine.Text.Command("makebuslist")
        except DSSException as error:
            said = " ".join(str(error.args[-1]).replace(str(Path.cwd()), ".").split())[:400].rstrip(".")
            raise InputError(f"rephased.dss does not run in OpenDSS: {said}.") from None
        yield engine


def describe(engine: Engine, *, holds_generators: bool) -> Description:
    others = (engine.CktElement.Enabled() for _ in dss.of_classes(engine, _OTHER_CONTROLS))
    loss_kw = None if holds_generators or any(others) else probes.loss_kw(engine)
    solution = list(engine.Circuit.YNodeOrder()), dss.node_voltages(engine)[1:]
    return Description(_connections(engine), _positions(engine), *solution, loss_kw)


def differences(files: dict[str, bytes], expected: Description, floor_kw: float) -> list[str]:
    try:
        with engine_with(files) as engine:
            engine.Solution.BuildYMatrix(_WHOLE_MATRIX, True)  # Elements get their nodes only then.
            found, wanted = _connections(engine), expected.connections
            if differing := [name for name in wanted | found if found.get(name) != wanted.get(name)]:
                return [f"rephased.dss and moves.dss differ in the connection of {listing(differing)}."]
            return _loss_difference(engine, expected, floor_kw)
    except InputError as error:
        return [str(error)]


def _connections(engine: Engine) -> dict[str, tuple[int, ...]]:
    kinds = (engine.Vsources, engine.PDElements, engine.Loads, engine.Generators, engine.PVsystems, engine.Storages)
    numbers = engine.CktElement.NodeOrder
    return {name: tuple(numbers()) for kind in kinds for name in dss.each(engine, kind)}


def _positions(engine: Engine) -> list[str]:
    """The edits that put another copy of the circuit's taps and capacitors where these are."""
    value = engine.Properties.Value
    edits = [f"Edit {quoted(name)} States={value('States')}" for name in dss.each(engine, engine.Capacitors)]
    for name in {value("Transformer") for _ in dss.each(engine, engine.RegControls)}:
        if engine.Circuit.SetActiveElement(f"Transformer.{name}") < 0:
            engine.Circuit.SetActiveElement(f"AutoTrans.{name}")
        edits.append(f"Edit {quoted(engine.CktElement.Name())} Taps={value('Taps')}")
    return edits


def _loss_difference(engine: Engine, expected: Description, floor_kw: float) -> list[str]:
    if expected.loss_kw is None:
        return []
    engine.Text.Command("set controlmode=off")
    solution.settle(engine)
    for edit in expected.positions:
        engine.Text.Command(edit)
    solution.solve(engine)
    # Some load models allow two solutions, so the same circuit must be shown the same one.
    probes.start_from(engine, probes.places_of(engine, expected.nodes), expected.voltages)
    if failure := solution.solve(engine):
        return [f"rephased.dss has no solution in OpenDSS: {failure}."]
    loss_kw = probes.loss_kw(engine)
    if abs(loss_kw - expected.loss_kw) <= _SAME_LOSS * abs(expected.loss_kw) + floor_kw:
        return []
    return [f"rephased.dss loses {loss_kw:.6f} kW, but the master with moves.dss loses {expected.loss_kw:.6f} kW."]
