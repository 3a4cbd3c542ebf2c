"""Simulated annealing on a Table, by single and pair moves."""

import math
from typing import NamedTuple

import numpy as np

from phaseswap_pp.runtime.compilation import inlined, kernel
from phaseswap_pp.runtime.threads import in_threads
from phaseswap_pp.search.table import Table

_COLDEST = 3e-3  # Of the table's scale.
_COOLING = 0.1
_HOPELESS = 10  # Temperatures. A rise of more would be taken once in 22,000 times, and is not worth pricing.
_SAME_COST = 1e-11  # Rounding, as a run adds up its changes.
_ALONE, _WITH_ANY = 2, 4  # Of eight proposals, two move one point, two add any other, and four add a like one.


class Effort(NamedTuple):
    proposals: int
    kept: int  # The table may rank close candidates wrongly, so a run hands several to the exact cost.
    threads: int
    blur: bool = False  # Puts noise on each run's single effects, and stops it early, so that runs end apart.


def anneal(
    table: Table,
    choices: np.ndarray,
    max_moves: int,
    heat: np.ndarray,
    effort: Effort,
    rng: np.random.Generator,
) -> np.ndarray:
    """Refine each candidate from its own `heat`. Returns candidates by rank by points: the best few of each run."""
    starts, budget = table.states(choices), table.moves_left(max_moves)
    kept, costs = np.repeat(starts[:, None], effort.kept, axis=1), np.full((len(starts), effort.kept), np.inf)
    seeds = rng.integers(1, 2**63, size=len(starts), dtype=np.uint64)
    # A soft limit lets a run cross what a stiff one walls off, but may leave it outside. So runs differ.
    stiffness = 10 ** rng.uniform(0, 3, len(starts))
    cold = _COOLING * heat if effort.blur else np.minimum(_COOLING * heat, _COLDEST * table.scale)
    blur = rng.standard_normal((len(starts), len(table.single))) * (effort.blur * heat * rng.random(len(heat)))[:, None]
    blur[:, table.first[:-1]] = 0
    fields = table.single + blur

    schedule = np.column_stack([heat, cold, stiffness])

    def run(part: int) -> None:
        scratch = (*np.empty((2, len(table.points)), dtype=np.int64), np.empty(len(table.phasor), dtype=complex))
        rows = np.arange(part, len(starts), effort.threads)
        _anneal_each(table, rows, kept, costs, fields, schedule, seeds, budget, effort.proposals, *scratch)

    in_threads(run, effort.threads)
    ranked = np.take_along_axis(kept, costs.argsort(axis=1, kind="stable")[:, :, None], axis=1)
    ranked = np.where(np.isfinite(np.sort(costs, axis=1))[:, :, None], ranked, ranked[:, :1])
    return table.choices(ranked.reshape(-1, len(table.points))).reshape(len(starts), effort.kept, -1)


@inlined
def _next(seed: np.uint64) -> np.uint64:
    """Marsaglia's xorshift: a run's own stream, so that threads cannot change it."""
    seed ^= seed << np.uint64(13)
    seed ^= seed >> np.uint64(7)
    return seed ^ (seed << np.uint64(17))


@inlined
def _below(seed: np.uint64, field: int, bound: int) -> int:
    """A number below `bound`, from one of the seed's four 16-bit fields."""
    return int((seed >> np.uint64(16 * field)) & np.uint64(0xFFFF)) * bound >> 16


@inlined
def _other_option(table: Table, point: int, option: int, seed: np.uint64, field: int) -> int:
    other = table.first[point] + _below(seed, field, table.first[point + 1] - table.first[point] - 1)
    return other + (other >= option)


@inlined
def _limit_cost(table: Table, phasor: np.ndarray, stiffness: float, a: int, b: int, c: int, d: int) -> float:
    """With option a given up for b, and c for d."""
    highest = excess = 0.0
    for quantity in range(len(phasor)):
        value = phasor[quantity] + table.shift[b, quantity] - table.shift[a, quantity]
        value += table.shift[d, quantity] - table.shift[c, quantity]
        size = math.sqrt(value.real * value.real + value.imag * value.imag)
        if quantity < table.aims:
            highest = max(highest, size)
        excess += max(0.0, size - table.high[quantity], table.low[quantity] - size)
    return highest + stiffness * excess


@inlined
def _take(table: Table, point: int, new: int, now: np.ndarray, field: np.ndarray, phasor: np.ndarray) -> None:
    old, now[point] = now[point], new
    for option in range(len(field)):
        field[option] += table.pair[new, option] - table.pair[old, option]
    for quantity in range(len(phasor)):
        phasor[quantity] += table.shift[new, quantity] - table.shift[old, quantity]


@inlined
def _list_moved(table: Table, now: np.ndarray, moved: np.ndarray) -> int:
    count = 0
    for point in range(len(now)):
        moved[count] = point
        count += now[point] != table.first[point]
    return count


@inlined
def _keep(now: np.ndarray, cost: float, kept: np.ndarray, costs: np.ndarray) -> float:
    """Put a state in the place of the worst one kept, unless it is there. Returns the cost now to beat."""
    worst, is_new = 0, True
    for place in range(len(costs)):
        is_new &= abs(costs[place] - cost) > _SAME_COST
        worst = place if costs[place] > costs[worst] else worst
    if is_new and cost < costs[worst]:
        costs[worst] = cost
        for point in range(len(now)):
            kept[worst, point] = now[point]
    bar = costs[0]
    for place in range(len(costs)):
        bar = max(bar, costs[place])
    return bar


@inlined
def _start(table: Table, start: np.ndarray, budget: int, now: np.ndarray, field: np.ndarray, phasor: np.ndarray) -> int:
    """Go from the table's reference to as many of the start's moves as the budget allows. Returns their number."""
    for quantity in range(len(phasor)):
        phasor[quantity] = table.phasor[quantity]
    count = 0
    for point in range(len(now)):
        now[point] = table.first[point] + table.reference[table.points[point]]
        option = start[point] if count < budget else table.first[point]
        count += option != table.first[point]
        if option != now[point]:
            _take(table, point, option, now, field, phasor)
    return count


@inlined
def _second_move(
    table: Table, p: int, now: np.ndarray, moved: np.ndarray, count: int, is_over_budget: bool, seed: np.uint64
) -> tuple[int, int, int, np.uint64]:
    """The point q to move beside p, its option now and its new one, and the seed. q is p for none."""
    q, c, d, way = p, 0, 0, _below(seed, 2, 8)
    if is_over_budget:
        if count:  # A move is given up for this one.
            q = moved[_below(seed, 3, count)]
            c, d = now[q], table.first[q]
    elif way >= _ALONE:
        like = table.partners[p, _below(seed, 3, table.partners.shape[1])]
        q = like if way >= _WITH_ANY else _below(seed, 3, len(now))
        seed = _next(seed)
        if q != p:
            c, d = now[q], _other_option(table, q, now[q], seed, 0)
    return q, c, d, seed


@inlined
def _is_refused(rise: float, temperature: float, seed: np.uint64) -> bool:
    """Metropolis's rule."""
    return rise > _HOPELESS * temperature or _below(seed, 0, 65536) >= 65536 * math.exp(-rise / temperature)


@inlined
def _anneal(
    table: Table,
    kept: np.ndarray,
    costs: np.ndarray,
    budget: int,
    proposals: int,
    schedule: np.ndarray,
    seed: np.uint64,
    now: np.ndarray,
    moved: np.ndarray,
    field: np.ndarray,
    phasor: np.ndarray,
) -> None:
    """`kept` holds the start, and then the best states. field[k] is what option k costs beside those now taken.

    A proposal takes point p from option a to b, and perhaps point q from c to d.
    """
    points, first, pair = len(now), table.first, table.pair
    hot, cold, stiffness = schedule[0], schedule[1], schedule[2]
    count = _start(table, kept[0], budget, now, field, phasor)
    _list_moved(table, now, moved)
    limit_cost = _limit_cost(table, phasor, stiffness, 0, 0, 0, 0)
    cost, bar, temperature, cooling = 0.0, math.inf, hot, (cold / hot) ** (1 / proposals)

    for _ in range(proposals):
        temperature *= cooling
        seed = _next(seed)
        p = _below(seed, 0, points)
        a = now[p]
        b = _other_option(table, p, a, seed, 1)
        change, after = field[b] - field[a], count + int(b != first[p]) - int(a != first[p])
        q, c, d, seed = _second_move(table, p, now, moved, count, after > budget, seed)
        if q != p:
            change += field[d] - field[c] + pair[b, d] - pair[b, c] - pair[a, d] + pair[a, c]
            after += int(d != first[q]) - int(c != first[q])
        if after > budget or change - limit_cost > _HOPELESS * temperature:
            continue
        seed = _next(seed)
        now_limit_cost = _limit_cost(table, phasor, stiffness, a, b, c, d)
        change += now_limit_cost - limit_cost
        if change > 0 and _is_refused(change, temperature, seed):
            continue
        if change > 0 and cost < bar:
            bar = _keep(now, cost, kept, costs)
        _take(table, p, b, now, field, phasor)
        if q != p:
            _take(table, q, d, now, field, phasor)
        cost, limit_cost, count = cost + change, now_limit_cost, after
        if budget < points:
            _list_moved(table, now, moved)
    _keep(now, cost, kept, costs)


@kernel
def _anneal_each(
    table: Table,
    rows: np.ndarray,
    kept: np.ndarray,
    costs: np.ndarray,
    fields: np.ndarray,
    schedule: np.ndarray,
    seeds: np.ndarray,
    budget: int,
    proposals: int,
    now: np.ndarray,
    moved: np.ndarray,
    phasor: np.ndarray,
) -> None:
    for row in rows:
        field, seed = fields[row], seeds[row]
        _anneal(table, kept[row], costs[row], budget, proposals, schedule[row], seed, now, moved, field, phasor)
