"""Finds, in a Network, the conductors and nodes that an OpenDSS control names."""

from functools import cached_property

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.network.controls import NODE, Signal, Term, Wattmeter
from phaseswap_pp.network.model import Network


class CannotFollowError(Exception):
    """Says why a control is held."""


class Sensing:
    def __init__(self, network: Network) -> None:
        self.network = network

    @cached_property
    def branches(self) -> dict[str, int]:
        return {branch.name.casefold(): index for index, branch in enumerate(self.network.branches)}

    def places(self, branch: int, terminal: int) -> range:
        width = len(self.network.branches[branch].terminals[0])
        return range(terminal * width, (terminal + 1) * width)

    def wattmeter(self, branch: int, terminal: int) -> Wattmeter:
        terms = [(Term(branch, place),) for place in self.places(branch, terminal)]
        return Wattmeter(tuple(Signal(volts=each) for each in terms), tuple(Signal(amps=each) for each in terms))

    def nodes(self, bus: str) -> dict[int, Term]:
        """By their numbers."""
        network = self.network
        index = next((place for place, each in enumerate(network.buses) if each.name.casefold() == bus.casefold()), -1)
        found = {
            int(network.node_number[node]): Term(NODE, int(node)) for node in (network.node_bus == index).nonzero()[0]
        }
        if not found:
            raise CannotFollowError(f"it senses bus {bus}, which has no supply")
        return dict(sorted(found.items()))


def across(start: Term | None, end: Term | None, ratio: float) -> Signal:
    """A PT between two conductors. None is ground."""
    ends = ((start, 1 / ratio), (end, -1 / ratio))
    return Signal(volts=tuple(term._replace(weight=weight) for term, weight in ends if term is not None))


def settings_of(engine: Engine, kind: str) -> dict[str, dict[str, str]]:
    """Every property of each enabled control of a class."""
    element, value = engine.CktElement, engine.Properties.Value
    enabled = (name for name in dss.of_classes(engine, [kind]) if element.Enabled())
    return {name: {key: value(key) for key in element.AllPropertyNames()} for name in enabled}


def is_yes(setting: str) -> bool:
    return setting.lower().startswith(("y", "t"))
