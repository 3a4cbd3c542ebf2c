"""Finds the bus that a user names."""

from collections import defaultdict
from typing import TYPE_CHECKING, cast

from phaseswap_pp.adapters.models import Model
from phaseswap_pp.adapters.opendss.model import OpenDSSModel
from phaseswap_pp.adapters.paper import PaperModel
from phaseswap_pp.errors import InputError, listing, suggestion

if TYPE_CHECKING:
    from phaseswap_pp.adapters.pandapower.model import PandapowerModel


def find_bus(model: Model, name: str) -> int:
    """Its place in the network. A pandapower bus goes by its index, or else by its name."""
    live = {bus.name.casefold(): index for index, bus in enumerate(model.network.buses) if bus.hot}
    known = {name: [name] for name in live} | _other_names(model)
    if (found := known.get(name.strip().casefold())) is None:
        raise InputError(f"The model has no bus {name}.{suggestion(name, known)}")
    if len(set(found)) > 1:
        raise InputError(f"Buses {listing(found)} are all named {name}. Give --bus the index of one.")
    if found[0] not in live:
        raise InputError(f"Bus {name} is de-energised. Close the switch that feeds it in the model, or give another.")
    return live[found[0]]


def _other_names(model: Model) -> dict[str, list[str]]:
    """Every name in the user's model, with the buses of the network, or outside it, that it stands for."""
    if isinstance(model, PaperModel):
        return {}
    if isinstance(model, OpenDSSModel):
        return {end.bus.casefold(): [end.bus.casefold()] for ends in model.wiring.terminals.values() for end in ends}
    grid, named = cast("PandapowerModel", model).grid, defaultdict[str, list[str]](list)
    indices = {str(bus): [str(grid.fused.get(bus, bus))] for bus in grid.tables.buses}
    for bus, row in grid.tables.buses.items():
        named[row.text("name").casefold()] += indices[str(bus)]
    named.pop("", None)
    return named | indices
