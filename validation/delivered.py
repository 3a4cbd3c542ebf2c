"""Runs rephased.dss as its user would, and compares it with the master followed by moves.dss."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.script import Script, quoted
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.validation import probes

_OTHER_CONTROLS = ("InvControl", "ExpControl", "StorageController", "GenDispatcher")
_SAME_LOSS = 1e-5
_FLOOR_KW = 1e-6


@dataclass(frozen=True)
class Description:
    buses: dict[str, list[str]]  # Of each enabled element.
    positions: dict[str, tuple[str, str]]
    loss_kw: float | None  # None where taps and capacitor steps do not fix the state of the controls.


@contextlib.contextmanager
def engine_with(files: dict[str, bytes]) -> Iterator[Any]:
    """For helper processes only. Raises InputError unless rephased.dss runs to its end."""
    from opendssdirect import DSSException

    with dss.scratch_engine(Script.of("New Circuit.empty", "")) as engine:
        for name, content in files.items():
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_bytes(content)
        try:
            engine.Text.Command("clear")
            engine.Text.Command("redirect rephased.dss")
            engine.Text.Command("makebuslist")
        except DSSException as error:
            said = " ".join(str(error.args[-1]).replace(str(Path.cwd()), ".").split())[:400].rstrip(".")
            raise InputError(f"rephased.dss does not run in OpenDSS: {said}.") from None
        yield engine


def describe(engine: Any, *, holds_generators: bool) -> Description:
    comparable = not holds_generators and not any(probes.enabled(engine, kind) for kind in _OTHER_CONTROLS)
    return Description(_buses(engine), probes.positions(engine), probes.loss_kw(engine) if comparable else None)


def differences(files: dict[str, bytes], expected: Description) -> list[str]:
    try:
        with engine_with(files) as engine:
            found = _buses(engine)
            if differing := [name for name in expected.buses | found if found.get(name) != expected.buses.get(name)]:
                return [f"rephased.dss and moves.dss differ in the connection of {listing(differing)}."]
            return _loss_difference(engine, expected)
    except InputError as error:
        return [str(error)]


def _buses(engine: Any) -> dict[str, list[str]]:
    element, found = engine.CktElement, dict[str, list[str]]()
    for kind in (
        engine.Vsources,
        engine.PDElements,
        engine.Loads,
        engine.Generators,
        engine.PVsystems,
        engine.Storages,
    ):
        found.update((name, element.BusNames()) for name in dss.each(engine, kind))
    return found


def _loss_difference(engine: Any, expected: Description) -> list[str]:
    if expected.loss_kw is None:
        return []
    for name, (setting, value) in expected.positions.items():
        engine.Text.Command(f"Edit {quoted(name)} {setting}={value}")
    engine.Text.Command("set controlmode=off")
    if failure := dss.settle(engine):
        return [f"rephased.dss has no solution in OpenDSS: {failure}."]
    loss_kw = probes.loss_kw(engine)
    if abs(loss_kw - expected.loss_kw) <= _SAME_LOSS * abs(expected.loss_kw) + _FLOOR_KW:
        return []
    return [f"rephased.dss loses {loss_kw:.6f} kW, but the master with moves.dss loses {expected.loss_kw:.6f} kW."]
