"""Where the buses and the numbers of the moves go on the map."""

from dataclasses import dataclass

import numpy as np

from phaseswap_pp.results.chart_data import ChartData

_LEAST_SHARE_LOCATED = 0.1
_FEWEST_FOR_EXTENT = 3  # Fewer places say too little of the feeder's extent to call another far.
_MOST_LONGITUDE, _LATITUDES = 180, (10, 85)  # Nearer the equator nothing shrinks, and the numbers may be kilometres.
_FEW_LABELS = 20
_NO_GAIN = 1e-6  # Points: rounding.


@dataclass(frozen=True, eq=False)
class Layout:
    xy: np.ndarray  # NaN for a bus that no source reaches.
    to_scale: bool
    borrowed: int = 0  # Buses without coordinates, which stand at a neighbour's.


def lay_out(chart_data: ChartData) -> Layout:
    parent = chart_data.parent.tolist()
    children: list[list[int]] = [[] for _ in range(len(parent) + 1)]  # The last holds those with a parent of -1.
    for bus, above in enumerate(parent):
        children[above].append(bus)
    roots = [bus for bus in children[-1] if children[bus] or bus in chart_data.move_bus] or children[-1][:1]
    order = list(roots)
    for bus in order:  # It grows as it goes: breadth first, with no recursion for a long feeder to exhaust.
        order += children[bus]
    xy = np.full((len(parent), 2), np.nan)
    xy[order] = chart_data.xy[order]
    located = _trusted(xy)
    if located.sum() >= max(2, _LEAST_SHARE_LOCATED * len(order)) and np.ptp(xy[located], axis=0).any():
        at = _nearest_located(order, parent, located)
        if (at[chart_data.move_bus] >= 0).all():
            return Layout(_flattened(np.where(at[:, None] >= 0, xy[at], np.nan)), True, len(order) - located.sum())
    return Layout(_tree(order, roots, parent, children), False)


def _trusted(xy: np.ndarray) -> np.ndarray:
    """Exports write 0, 0 for a place that is not known. Far from all other buses, it is not a place."""
    located = np.isfinite(xy).all(axis=1)
    elsewhere = located & xy.any(axis=1)
    if elsewhere.sum() < _FEWEST_FOR_EXTENT:
        return located
    is_far = abs(xy[elsewhere]).min(axis=0).max() > 3 * np.ptp(xy[elsewhere], axis=0).max()
    return elsewhere if is_far else located


def _nearest_located(order: list[int], parent: list[int], located: np.ndarray) -> np.ndarray:
    """For each bus, itself or the nearest located bus upstream; failing that, one downstream, or -1."""
    at = [*np.where(located, np.arange(len(parent)), -1).tolist(), -1]
    for bus in order:
        if at[bus] < 0:
            at[bus] = at[parent[bus]]
    for bus in reversed(order):
        if parent[bus] >= 0 and at[parent[bus]] < 0:
            at[parent[bus]] = at[bus]
    for bus in order:
        if at[bus] < 0:
            at[bus] = at[parent[bus]]
    return np.array(at[:-1])


def _flattened(xy: np.ndarray) -> np.ndarray:
    """Degrees of longitude shrink towards the poles."""
    low, high = np.nanmin(xy, axis=0), np.nanmax(xy, axis=0)
    in_degrees = (
        (high - low).max() < 1 and abs(low[0]) <= _MOST_LONGITUDE and _LATITUDES[0] < abs(low[1]) < _LATITUDES[1]
    )
    return xy * [np.cos(np.radians(low[1])), 1] if in_degrees else xy


def _tree(order: list[int], roots: list[int], parent: list[int], children: list[list[int]]) -> np.ndarray:
    """A column for each depth and a row for each end. The trunk runs straight, with branches above and below."""
    rows = [0] * (len(parent) + 1)
    for bus in reversed(order):
        rows[bus] = rows[bus] or 1
        rows[parent[bus]] += rows[bus]
    depth, first, level = [0] * len(parent), [0] * len(parent), [0] * len(parent)
    for bus, row in zip(roots, np.cumsum([0] + [rows[root] for root in roots]).tolist(), strict=False):
        first[bus] = row
    trunk = {}
    for bus in order:
        if not children[bus]:
            continue
        trunk[bus], *others = sorted(children[bus], key=lambda child: -rows[child])
        above, below = (others[::2], others[1::2]) if depth[bus] % 2 else (others[1::2], others[::2])
        row = first[bus]
        for child in (*above, trunk[bus], *below):
            depth[child], first[child] = depth[bus] + 1, row
            row += rows[child]
    for bus in reversed(order):
        level[bus] = level[trunk[bus]] if bus in trunk else first[bus]
    xy = np.full((len(parent), 2), np.nan)
    xy[order] = np.column_stack([depth, np.negative(level)])[order]
    return xy


def place_labels(anchors: np.ndarray, drawn: np.ndarray, size: np.ndarray, pitch: float) -> np.ndarray:
    """A cell of a grid for each label: near its anchor, on no other label or anchor, and off the lines if it can be."""
    counts = (size // pitch).astype(int)
    corner = (size - counts * pitch) / 2
    edges = [corner[axis] + pitch * np.arange(counts[axis] + 1) for axis in (0, 1)]
    cells = np.stack(np.meshgrid(*(each[:-1] + pitch / 2 for each in edges), indexing="ij"), axis=-1).reshape(-1, 2)
    gaps = np.linalg.norm(anchors[:, None] - cells, axis=2)
    covered = np.histogramdd(drawn, bins=edges)[0].ravel() > 0
    # In a crowd, long leaders would confuse more than a hidden line.
    detour = 3.0 if len(anchors) <= _FEW_LABELS else 1.5
    cost = gaps + detour * pitch * covered + 100 * pitch * (gaps < pitch).any(axis=0)
    chosen = np.empty(len(anchors), dtype=int)
    for label in range(len(anchors)):
        chosen[label] = cost[label].argmin()
        cost[:, chosen[label]] = np.inf
    # Two leaders that cross are longer than the same two exchanged, so exchanging untangles them.
    for _ in range(10 * len(anchors)):
        lengths = gaps[:, chosen]
        gain = lengths.diagonal()[:, None] + lengths.diagonal() - lengths - lengths.T
        if gain.max() < _NO_GAIN:
            break
        one, other = np.unravel_index(gain.argmax(), gain.shape)
        chosen[[one, other]] = chosen[[other, one]]
    return cells[chosen]
