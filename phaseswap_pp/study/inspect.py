"""Lists what a crew could move, and why the rest must stay."""

from phaseswap_pp.adapters.models import open_model
from phaseswap_pp.network.model import NO_PHASE, PHASES, Network
from phaseswap_pp.network.swap_points import SwapPoint
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.options import Options, Source
from phaseswap_pp.results.inspection import Inspection, PointRow, meter_account
from phaseswap_pp.runtime.stages import stage
from phaseswap_pp.study.survey import lock_warnings, swap_points
from phaseswap_pp.study.warning_log import warn


@stage("Finding the swap points")
def inspect(source: Source, options: Options) -> Inspection:
    model = open_model(source, options)
    network = model.network
    warn(*network.warnings, *lock_warnings(model, options, strict=True))
    rows = [_row(network, point) for point in swap_points(FeederTree(network), model, options)]
    rows += [PointRow(element=name, reason="it is out of service or has no supply") for name in network.unsupplied]
    return Inspection(rows, meter_account(network))


def _row(network: Network, point: SwapPoint) -> PointRow:
    labels = [  # A phase is named once, though a service's two legs or several taps may be on it.
        "".join(dict.fromkeys(PHASES[phase] for phase in network.node_phase[list(option)] if phase != NO_PHASE))
        for option in point.options
    ]
    return PointRow(
        element=point.element,
        name=point.alias,
        kind=point.kind,
        bus=point.site(network),
        bus_name=point.site_alias(network),
        phase=labels[0],
        kw=point.load_kw(network),
        customers=point.customers(network),
        options="" if point.fixed else ", ".join(labels[1:]),
        movable=not point.fixed,
        reason=point.fixed,
    )
