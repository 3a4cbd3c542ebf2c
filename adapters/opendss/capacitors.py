"""Reads each CapControl and its bank, by the rules of OpenDSS's static control mode."""

import math
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss import solution
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.load_shape import Shape, read_shape
from phaseswap_pp.adapters.opendss.sensing import CannotFollowError, Sensing, across, is_yes, settings_of
from phaseswap_pp.network.controls import Pick, Signal, SwitchedCapacitor, Term
from phaseswap_pp.network.model import GROUND, Network

_KINDS = {"c": "current", "v": "voltage", "k": "kvar", "t": "time", "p": "pf", "f": "follow"}  # By first letter.


def read_capacitors(engine: Engine, network: Network, held: dict[str, str]) -> tuple[SwitchedCapacitor, ...]:
    """`held` gains the reason for each that cannot be followed. The banks are left as they were."""
    sensing, found = Sensing(network), []
    for name, setting in settings_of(engine, "CapControl").items():
        branch = sensing.branches.get(f"capacitor.{setting['Capacitor']}".casefold())
        try:
            if branch is not None:
                found.append(_control(engine, sensing, name, setting, branch))
        except CannotFollowError as reason:
            held[name] = str(reason)
    users = Counter(each.branch for each in found)
    held |= {each.name: "two controls share one bank" for each in found if users[each.branch] > 1}
    return _with_steps(engine, network, [each for each in found if each.name not in held])


def _control(engine: Engine, sensing: Sensing, name: str, setting: dict[str, str], branch: int) -> SwitchedCapacitor:
    def number(key: str) -> float:
        return float(setting[key])

    bank, kind, shunt = engine.Capacitors, _KINDS[setting["Type"][0].lower()], sensing.network.branches[branch]
    bank.Name(setting["Capacitor"])
    states, is_closed, is_delta, kvar = (
        list(bank.States()),
        not engine.CktElement.IsOpen(1, 0),
        bank.IsDelta(),
        bank.kvar(),
    )
    if setting["UserModel"]:
        raise CannotFollowError("it has a user's model")
    if shunt.kind != "shunt" or shunt.lossy:
        raise CannotFollowError("its capacitor is in series")
    if states != sorted(states, reverse=True):
        raise CannotFollowError("its bank's steps are not on in order")
    on, off = number("OnSetting"), number("OffSetting")
    if kind == "pf":
        on, off = _power_factor(on, 0.95), _power_factor(off, 1.05)
    overrides = is_yes(setting["VoltOverride"]) and kind != "voltage"
    control = SwitchedCapacitor(
        name=name,
        branch=branch,
        steps=(shunt.y,) * len(states),
        steps_on=int(sum(states)),
        is_closed=is_closed,
        starts_closed=_starts_closed(engine, name, shunt.name, is_closed),
        kind=kind,  # type: ignore[arg-type]
        on=on,
        off=off,
        pt_phase=_pick(setting["PTPhase"]),
        ct_phase=_pick(setting["CTPhase"]),
        override=(number("VMin"), number("VMax")) if overrides else (0.0, math.inf),
        kvar=kvar,
        least_kvar=kvar * number("pctMinkvar") / 100,
        on_delay_s=number("Delay"),
        off_delay_s=number("DelayOff"),
        dead_time_s=number("DeadTime"),
        follows=partial(_is_on, read_shape(engine, setting["ControlSignal"])) if kind == "follow" else None,
    )
    if kind in ("time", "follow") and not overrides:
        return control
    return _with_sensors(control, sensing, setting, is_delta=is_delta, overrides=overrides)


def _with_sensors(
    control: SwitchedCapacitor, sensing: Sensing, setting: dict[str, str], *, is_delta: bool, overrides: bool
) -> SwitchedCapacitor:
    element, terminal = sensing.branches.get(setting["Element"].casefold()), int(setting["Terminal"]) - 1
    if element is None:
        raise CannotFollowError(f"it senses {setting['Element']}, which is no line, transformer or shunt with supply")
    own_phases, phases = (sensing.network.branches[index].phases for index in (control.branch, element))
    ends = [Term(element, place) for place in sensing.places(element, terminal)]
    if overrides and setting["VBus"]:
        ends = list(sensing.nodes(setting["VBus"]).values())
    between = is_delta and isinstance(control.pt_phase, int)
    volts = [
        across(
            end,
            ends[phase + 1 if phase + 1 < min(own_phases, len(ends)) else 0] if between else None,
            float(setting["PTRatio"]),
        )
        for phase, end in enumerate(ends[:phases])
    ]
    # For a single phase, OpenDSS reads the current of the first terminal, whichever is named.
    places = (
        sensing.places(element, 0)[:phases]
        if isinstance(control.ct_phase, int)
        else sensing.places(element, terminal)[:own_phases]
    )
    amps = [Signal(amps=(Term(element, place, 1 / float(setting["CTRatio"])),)) for place in places]
    return replace(control, volts=tuple(volts), amps=tuple(amps), power=sensing.wattmeter(element, terminal))


def _power_factor(setting: float, default: float) -> float:
    """A negative setting is leading. The engine ignores one that is no power factor."""
    return default if abs(setting) > 1 else 2 + setting if setting < 0 else setting


def _pick(text: str) -> Pick:
    return int(text) - 1 if text.isdigit() else text.lower()  # type: ignore[return-value]


def _is_on(shape: Shape, hours: np.ndarray) -> np.ndarray:
    return shape.at(hours, 0.0)[0] != 0


def _starts_closed(engine: Engine, control: str, bank: str, is_closed: bool) -> bool:
    """Only a reset shows where a change of mode would put the switch."""
    engine.CapControls.Name(control.partition(".")[2])
    engine.CapControls.Reset()
    engine.Circuit.SetActiveElement(bank)
    closes = not engine.CktElement.IsOpen(1, 0)
    (engine.CktElement.Close if is_closed else engine.CktElement.Open)(1, 0)
    return closes


def _with_steps(engine: Engine, network: Network, controls: list[SwitchedCapacitor]) -> tuple[SwitchedCapacitor, ...]:
    """A bank of one step that is on shows its admittance already. The others are switched on, a step at a time."""
    unseen = [each for each in controls if len(each.steps) > 1 or not (each.is_closed and each.steps_on)]
    totals: dict[str, list[np.ndarray]] = {each.name: [] for each in unseen}
    for count in range(1, max((len(each.steps) for each in unseen), default=0) + 1):
        for each in unseen:
            solution.switch_capacitor(engine, network.branches[each.branch].name, count, closed=True)
        dss.build_admittances(engine)
        for each in (each for each in unseen if count <= len(each.steps)):
            totals[each.name].append(_admittance(engine, network, each.branch))
    for each in unseen:
        solution.switch_capacitor(engine, network.branches[each.branch].name, each.steps_on, closed=each.is_closed)
    steps = {name: tuple(np.diff(found, axis=0, prepend=0 * found[0][None])) for name, found in totals.items()}
    return tuple(replace(each, steps=steps.get(each.name, each.steps)) for each in controls)


def _admittance(engine: Engine, network: Network, index: int) -> np.ndarray:
    """The floating star point of a bank that is off is no node of the network, so it is eliminated."""
    branch = network.branches[index]
    engine.Circuit.SetActiveElement(branch.name)
    y = dss.complex_array(engine.CktElement.YPrim()).reshape(branch.y.shape).T
    references = np.array(engine.CktElement.NodeRef())
    lacking = (np.concatenate(branch.terminals) == GROUND) & (references != 0)
    star = (references[:, None] == np.unique(references[lacking])).astype(float)
    return y - y @ star @ np.linalg.pinv(star.T @ y @ star) @ star.T @ y
