"""The peer: the greedy script that an engineer would write, in plain OpenDSS, with nothing of ours.

It rotates in turn each single-phase load on a three-phase bus and each one- or two-phase lateral or transformer off the
three-phase backbone, solves, keeps the best within the voltage band that overloads no more of the backbone, and
repeats. It prints its edits.

    python -m benchmarks.greedy MASTER [--moves 5] [--objective loss|voltage|loading] [--controls act|held]
"""

import argparse
from collections import defaultdict
from collections.abc import Callable

import numpy as np
import opendssdirect as dss


def solve_base(master: str, controls: str) -> None:
    dss.Text.Commands(["clear", f'redirect "{master}"'])
    dss.Text.Commands(["set mode=snap maxiter=200 maxcontroliter=200 tolerance=1e-9", "solve"])
    dss.Text.Commands([f"set controlmode={'off' if controls == 'held' else 'static'}", "solve"])


def terminals(kind) -> dict[str, list[tuple[str, list[int]]]]:
    found, more = {}, kind.First()
    while more:
        nodes, width = dss.CktElement.NodeOrder(), dss.CktElement.NumConductors()
        buses = [name.partition(".")[0] for name in dss.CktElement.BusNames()]
        found[dss.CktElement.Name()] = [(bus, nodes[k * width : (k + 1) * width]) for k, bus in enumerate(buses)]
        more = kind.Next()
    return found


def bus_phases() -> dict[str, set[int]]:
    phases = defaultdict(set)
    for name in dss.Circuit.AllNodeNames():
        bus, _, node = name.rpartition(".")
        phases[bus] |= {int(node)} & {1, 2, 3}
    return phases


def swap_points() -> dict[str, tuple[int, str, list[int]]]:
    """For each element: the terminal to rotate, its bus and its nodes."""
    phases = bus_phases()
    points = {}
    for name, ends in (terminals(dss.Lines) | terminals(dss.Transformers)).items():
        backbone = [k for k, (bus, _) in enumerate(ends) if len(phases[bus]) == 3]
        if len(backbone) == 1 and len(set(ends[backbone[0]][1]) & {1, 2, 3}) < 3:
            points[name] = (backbone[0], *ends[backbone[0]])
    for name, [(bus, nodes)] in terminals(dss.Loads).items():
        if len(phases[bus]) == 3 and len(set(nodes) & {1, 2, 3}) < 3:
            points[name] = (0, bus, nodes)
    return points


def rotate(name: str, terminal: int, bus: str, nodes: list[int], turn: int) -> str:
    numbers = ".".join(str((node - 1 + turn) % 3 + 1 if 1 <= node <= 3 else node) for node in nodes)
    setting = f"wdg={terminal + 1} bus" if name.startswith("Transformer.") else f"bus{terminal + 1}"
    dss.Text.Command(edit := f"edit {name} {setting}={bus}.{numbers}")
    return edit


def voltages() -> tuple[float, float]:
    volts = np.array(dss.Circuit.AllBusMagPu())
    return volts[volts > 0.1].min(), volts.max()


def figure(objective: str) -> Callable[[], float]:
    """Of the solved circuit: its loss in kW, its range of voltage in pu, or the backbone's highest loading in %."""
    if objective == "loss":
        return lambda: dss.Circuit.Losses()[0] / 1000
    if objective == "voltage":
        return lambda: float(np.ptp(voltages()))
    loadings = backbone_loadings()
    return lambda: loadings().max()


def backbone_loadings() -> Callable[[], np.ndarray]:
    phases, ends = bus_phases(), terminals(dss.Lines) | terminals(dss.Transformers)
    on_backbone = {name for name, both in ends.items() if all(len(phases[bus]) == 3 for bus, _ in both)}
    rows = [row for row, name in enumerate(dss.PDElements.AllNames()) if name in on_backbone]
    return lambda: np.array(dss.PDElements.AllPctNorm(False))[rows]


def greedy(master: str, moves: int, objective: str, controls: str) -> list[str]:
    solve_base(master, controls)
    points, turns, cost = swap_points(), defaultdict(int), figure(objective)
    best, (low, high) = cost(), voltages()
    low, high, loadings = min(low, 0.9), max(high, 1.1), backbone_loadings()
    allowed = np.maximum(100, 1.01 * loadings())
    for _ in range(moves):
        winner = None
        for name, point in points.items():
            for turn in {0, 1, 2} - {turns[name]}:
                rotate(name, *point, turn)
                dss.Text.Command("solve")
                lowest, highest = voltages()
                is_in_band = dss.Solution.Converged() and lowest >= low and highest <= high
                if is_in_band and (found := cost()) < best and (loadings() <= allowed).all():
                    best, winner = found, (name, turn)
            rotate(name, *point, turns[name])
        if winner:
            turns[winner[0]] = winner[1]
            rotate(winner[0], *points[winner[0]], winner[1])
    return [rotate(name, *points[name], turn) for name, turn in turns.items() if turn]


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("master")
    parser.add_argument("--moves", type=int, default=5)
    parser.add_argument("--objective", default="loss")
    parser.add_argument("--controls", default="act")
    print(*greedy(**vars(parser.parse_args())), sep="\n")
