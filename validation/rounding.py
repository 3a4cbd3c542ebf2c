"""How far floating-point rounding alone can move the losses of a circuit with branches of next to no impedance.

Rounding an admittance y at a voltage V acts as a stray load of about eps·V²·y, in either engine, and a little of any
load is lost on its way.
"""

from typing import NamedTuple

import numpy as np

from phaseswap_pp.network.model import Network

FLOOR_KW = 1e-6  # What rounding may do in any circuit.
_LOST_ON_THE_WAY = 0.05
_MOST = 1e-3  # Of the base loss. Beyond this the model needs mending, and the check fails.


class Rounding(NamedTuple):
    kw: float
    advice: str


def rounding(network: Network, base_kw: float) -> Rounding:
    branches = [branch for branch in network.branches if branch.lossy]
    if not branches:
        return Rounding(0.0, "")
    squared_v = np.append([network.buses[bus].base_v ** 2 for bus in network.node_bus], 0.0)  # Ground is last.
    stray_kw = [
        np.finfo(float).eps * squared_v[list(branch.terminals[0])].max() * abs(branch.y[0]).sum() / 1000
        for branch in branches
    ]
    return Rounding(
        min(_LOST_ON_THE_WAY * float(np.linalg.norm(stray_kw)), _MOST * base_kw),
        f"Branches of next to no impedance, such as {branches[np.argmax(stray_kw)].name}, blur the losses of both "
        "engines by rounding. Give them 1e-4 ohm or more.",
    )
