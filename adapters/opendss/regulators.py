"""Reads each RegControl, by the rules of OpenDSS's static control mode."""

import math
from collections import Counter

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.sensing import CannotFollowError, Sensing, across, is_yes, settings_of
from phaseswap_pp.adapters.opendss.wiring import parse_terminal
from phaseswap_pp.network.controls import Regulator, SetPoint, Signal, Term, Wattmeter
from phaseswap_pp.network.model import THREE_PHASE, Network


def read_regulators(engine: Engine, network: Network, held: dict[str, str]) -> tuple[Regulator, ...]:
    """`held` gains the reason for each that cannot be followed."""
    sensing, found = Sensing(network), []
    for name, setting in settings_of(engine, "RegControl").items():
        branch = sensing.branches.get(f"transformer.{setting['Transformer']}".casefold())
        try:
            if f"autotrans.{setting['Transformer']}".casefold() in sensing.branches and branch is None:
                raise CannotFollowError("the taps of an AutoTrans are not modelled")
            if branch is not None and int(setting["MaxTapChange"]):  # Otherwise it never acts.
                found.append(_regulator(engine, sensing, name, setting, branch))
        except CannotFollowError as reason:
            held[name] = str(reason)
    users = Counter((each.branch, each.winding) for each in found)
    held |= {each.name: "two controls share one tap" for each in found if users[each.branch, each.winding] > 1}
    return tuple(each for each in found if each.name not in held)


def _regulator(engine: Engine, sensing: Sensing, name: str, setting: dict[str, str], branch: int) -> Regulator:
    def number(key: str) -> float:
        return float(setting[key])

    transformer, phases = engine.Transformers, sensing.network.branches[branch].phases
    sensed, tapped = int(setting["Winding"]) - 1, int(setting["TapWinding"]) - 1
    transformer.Name(setting["Transformer"])
    pairs = _winding_pairs(engine, sensed, phases)
    coil_v = 1000 * transformer.kV() / (1.0 if transformer.IsDelta() or phases == 1 else math.sqrt(3))
    is_delta, places = transformer.IsDelta(), sensing.places(branch, sensed)
    local = [across(Term(branch, places[start]), Term(branch, places[end]), number("PTRatio")) for start, end in pairs]
    picked = [int(setting["PTPhase"]) - 1] if setting["PTPhase"].isdigit() else list(range(phases))
    volts = tuple(local[phase] for phase in picked)
    amps = tuple(Signal(amps=(Term(branch, places[phase], 1 / number("CTPrim")),)) for phase in picked)
    if remote := setting["Bus"]:
        if picked[0]:
            raise CannotFollowError("OpenDSS reads only PTPhase=1 at a remote bus")
        terminal = parse_terminal(remote, 1, 2)
        start, end = map(sensing.nodes(terminal.bus).get, terminal.numbers)
        volts, amps = (across(start, end if is_delta else None, number("RemotePTRatio")),), ()
    reverses = not remote and (is_yes(setting["Reversible"]) or is_yes(setting["Cogen"]))
    entering_w = 1000 * dss.complex_array(engine.CktElement.Powers())[places.start : places.stop].real.sum()

    def set_point(prefix: str, z: str) -> SetPoint:
        by_size = number("LDC_Z") != 0
        ldc = 0j if by_size else complex(number(prefix + "R"), number(prefix + "X"))
        compensates = number("R") or number("X") or number("LDC_Z") > 0
        drop = (ldc, number(z) * by_size) if compensates else (0j, 0.0)
        return SetPoint(number(prefix + "VReg"), number(prefix + "Band"), *drop)

    transformer.Wdg(tapped + 1)
    ends = sensing.places(branch, tapped)
    common = min(phases, THREE_PHASE - 1) if transformer.IsDelta() else phases
    return Regulator(
        name=name,
        branch=branch,
        winding=tapped,
        coils=tuple((place, ends[common]) for place in ends[:common]),
        tap=transformer.Tap(),
        lowest=transformer.MinTap(),
        highest=transformer.MaxTap(),
        step=(transformer.MaxTap() - transformer.MinTap()) / transformer.NumTaps(),
        volts_per_tap=coil_v / number("PTRatio") * (1 if tapped == sensed else -1),
        steps_at_once=int(setting["MaxTapChange"]),
        forward=set_point("", "LDC_Z"),
        volts=volts,
        amps=amps,
        takes_lowest=setting["PTPhase"].lower() == "min",
        delay_s=number("Delay"),
        inverse_time=is_yes(setting["InverseTime"]),
        limit_volts=number("VLimit") if number("VLimit") > 0 else math.inf,
        limited=local[0] if remote else None,
        reverse=set_point("Rev", "Rev_Z") if reverses else None,
        cogeneration=is_yes(setting["Cogen"]),
        neutral_delay_s=number("TapDelay") if is_yes(setting["RevNeutral"]) else None,
        reverse_w=1000 * number("RevThreshold") if reverses else math.inf,
        reverse_delay_s=number("RevDelay"),
        is_reversed=bool(reverses and entering_w > 1000 * number("RevThreshold")),
        power=sensing.wattmeter(branch, sensed) if reverses else Wattmeter(),
    )


def _winding_pairs(engine: Engine, winding: int, phases: int) -> list[tuple[int, int]]:
    """The two conductors of each phase of a winding of the active transformer. That winding is left active."""
    transformer, first_two = engine.Transformers, []
    for each in (1, 2):
        transformer.Wdg(each)
        first_two.append((transformer.kV(), transformer.IsDelta()))
    transformer.Wdg(winding + 1)
    if not transformer.IsDelta():
        return [(phase, phases) for phase in range(phases)]
    if phases < THREE_PHASE:
        return [(phase, phase + 1) for phase in range(phases)]
    # In a delta-wye, the delta is wound in the direction that gives the stated lead or lag.
    (first_kv, first_delta), (second_kv, second_delta) = first_two
    high_is_delta = first_delta if first_kv >= second_kv else second_delta
    leads = engine.Properties.Value("LeadLag").lower() in ("lead", "euro")
    onward = 1 if first_delta == second_delta or high_is_delta == leads else -1
    return [(phase, (phase + onward) % THREE_PHASE) for phase in range(phases)]
