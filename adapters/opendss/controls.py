"""Reads a circuit's regulators and switched capacitors."""

from dataclasses import replace

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.network.model import Network

_CONTROLS = ("RegControl", "CapControl", "InvControl", "ExpControl", "StorageController", "GenDispatcher")


def with_controls(engine: Engine, network: Network, held: list[str]) -> Network:
    """The engine must hold the base case's solution."""
    kinds = [kind for kind in _CONTROLS if any(engine.CktElement.Enabled() for _ in dss.of_classes(engine, [kind]))]
    said = [f"Controls ({', '.join(kinds)}) are held where the base snapshot leaves them."] * bool(kinds)
    return replace(network, has_controls=bool(kinds or held), assumptions=(*said, *network.assumptions))
