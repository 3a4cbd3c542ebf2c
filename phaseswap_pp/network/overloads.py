"""Which branches a plan may not overload."""

import numpy as np

from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.tree import ROOT, FeederTree

UNAFFECTED = -1


def overload_groups(tree: FeederTree, board: Switchboard, *, strict: bool = False) -> np.ndarray:
    """For each branch, the first of those whose highest loading it shares, or UNAFFECTED.

    A branch with no swap point behind it carries the same loads under every plan. Only its voltage changes, and the
    voltage band is the limit on that. Single-phase lines side by side are one line, as its three phases would be.
    With `strict`, every branch stands alone.
    """
    branches = tree.network.branches
    groups = np.arange(len(branches))
    if strict:
        return groups
    carries = {member.bus for point in board.points for member in point.members}
    for bus in reversed(tree.order):
        if bus in carries:
            carries.add(tree.parent[bus])
    affected: set[int] = set()
    for (near, far), links in tree.between.items():
        if tree.parent.get(near) == far or ROOT in (near, far) or far not in tree.parent:
            continue
        if far in carries or tree.parent[far] != near or tree.has_second_feed(far):
            affected.update(links)
        if all(branches[index].kind == "line" and branches[index].phases == 1 for index in links):
            phases = {tree.network.node_phase[branches[index].terminals[0][0]] for index in links}
            groups[links] = links[0] if len(phases) == len(links) else links
    return np.where(np.isin(np.arange(len(branches)), list(affected)), groups, UNAFFECTED)
