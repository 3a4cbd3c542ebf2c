"""Gives a network its regulators and switched capacitors, and says which controls stay held."""

from dataclasses import replace

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.capacitors import read_capacitors
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.regulators import read_regulators
from phaseswap_pp.adapters.opendss.solution import CONTROLS, CONTROLS_OFF, Held
from phaseswap_pp.network.model import Network


def with_controls(engine: Engine, network: Network, held: Held) -> Network:
    """The engine must hold the base case's solution."""
    names = [name for name in dss.of_classes(engine, CONTROLS) if engine.CktElement.Enabled()]
    reasons = dict.fromkeys(held.generators, "a generator's own voltage control or current limit is not followed")
    network = replace(network, controls=tuple(names))
    if held.control_mode == CONTROLS_OFF:
        return replace(network, held_controls=reasons | dict.fromkeys(names, "the circuit sets ControlMode=Off"))
    reasons |= {
        name: "only regulators and capacitors are followed" for name in names if not name.startswith(CONTROLS[:2])
    }
    regulators, capacitors = read_regulators(engine, network, reasons), read_capacitors(engine, network, reasons)
    return replace(
        network, regulators=regulators, capacitors=capacitors, held_controls=reasons, starts_from_snapshot=True
    )
