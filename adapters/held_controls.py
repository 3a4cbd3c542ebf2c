"""Holds a network's controls, or leaves them to act, and says which."""

from collections import defaultdict
from dataclasses import replace

from phaseswap_pp.errors import listing
from phaseswap_pp.network.model import Network


def with_control_mode(network: Network, mode: str) -> Network:
    if not network.has_controls:
        return network
    if mode == "held":
        kinds = ", ".join(dict.fromkeys(name.partition(".")[0] for name in network.controls))
        said = f"Controls ({kinds}) are held where the base snapshot leaves them."
        return replace(network, regulators=(), capacitors=(), assumptions=(said,) * bool(kinds) + network.assumptions)
    by_reason = defaultdict(list)
    for name, reason in network.held_controls.items():
        by_reason[reason].append(name)
    warnings = [
        f"Held where the base snapshot leaves it, since {why}: {listing(names)}." for why, names in by_reason.items()
    ]
    said = (
        "Regulators and capacitors act, step after step."
        if network.series
        else "Capacitors switch, and each regulator holds the voltage that it senses in the base case."
    )
    assumptions = (said, *network.assumptions) if network.controls_act else network.assumptions
    return replace(network, warnings=(*network.warnings, *warnings), assumptions=assumptions)
