"""The map of a corrected feeder, with its corrections and the places to check."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from phaseswap_pp.network.model import Network
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.report import feeder_map, map_layout, svg
from phaseswap_pp.results.chart_data import ChartData, FeederView
from phaseswap_pp.results.phases import PhaseRow

_CAPTION = "The feeder once corrected. A number has the colour of the phase found. A cross is a place to check."


def phase_map(network: Network, wrong: Sequence[PhaseRow], unsure: Sequence[PhaseRow]) -> dict[str, str | Markup]:
    """The picture and its caption."""
    at = {device.site: device.bus for device in network.devices}
    at |= {bus.name: index for index, bus in enumerate(network.buses)}
    outline = _outline(network, [at[row.bus] for row in wrong])
    layout = map_layout.lay_out(outline)
    doubts = [at[row.bus] for row in unsure]
    chart = feeder_map.numbered_map(outline, layout, [row.found for row in wrong], "Correction", doubts)
    caption = " ".join([_CAPTION, *feeder_map.notes(len(wrong), layout)])
    return {"svg": svg.inline_svg(chart, caption), "caption": caption}


def _outline(network: Network, marked: list[int]) -> ChartData:
    """A map needs no power flow, so the voltages and losses are left empty."""
    parent, nothing = FeederTree(network).parent, np.zeros(0)
    phases = [sum({1 << int(network.node_phase[node]) for node in bus.hot}) for bus in network.buses]
    view = FeederView(np.array(phases), nothing, nothing, nothing)
    return ChartData(
        parent=np.array([parent.get(bus, -1) for bus in range(len(network.buses))]),
        xy=np.array([bus.xy or (np.nan, np.nan) for bus in network.buses], dtype=float),
        distance=nothing,
        distance_unit="",
        voltage_bus=nothing,
        move_bus=np.array(marked, dtype=int),
        before=view,
        after=view,
    )
