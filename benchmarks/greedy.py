"""The peer: the greedy script that an engineer would write, in plain OpenDSS, with nothing of ours.

With the controls held, it rotates in turn each single-phase load on a three-phase bus and each one- or two-phase
lateral or transformer off the three-phase backbone, solves, keeps the best within the voltage band, and repeats.

    python -m benchmarks.greedy MASTER [MOVES]
"""

import sys
from collections import defaultdict

import numpy as np
import opendssdirect as dss


def held_base(master: str) -> None:
    dss.Text.Commands(["clear", f'redirect "{master}"'])
    for command in (
        "set mode=snap maxiter=200 maxcontroliter=200 tolerance=1e-9",
        "solve",
        "set controlmode=off",
        "solve",
    ):
        dss.Text.Command(command)


def terminals(kind) -> dict[str, list[tuple[str, list[int]]]]:
    found, more = {}, kind.First()
    while more:
        nodes, width = dss.CktElement.NodeOrder(), dss.CktElement.NumConductors()
        buses = [name.partition(".")[0] for name in dss.CktElement.BusNames()]
        found[dss.CktElement.Name()] = [(bus, nodes[k * width : (k + 1) * width]) for k, bus in enumerate(buses)]
        more = kind.Next()
    return found


def swap_points() -> dict[str, tuple[int, str, list[int]]]:
    """For each element: the terminal to rotate, its bus and its nodes."""
    phases = defaultdict(set)
    for name in dss.Circuit.AllNodeNames():
        bus, _, node = name.rpartition(".")
        phases[bus] |= {int(node)} & {1, 2, 3}
    points = {}
    for name, ends in (terminals(dss.Lines) | terminals(dss.Transformers)).items():
        backbone = [k for k, (bus, _) in enumerate(ends) if len(phases[bus]) == 3]
        if len(backbone) == 1 and len(set(ends[backbone[0]][1]) & {1, 2, 3}) < 3:
            points[name] = (backbone[0], *ends[backbone[0]])
    for name, [(bus, nodes)] in terminals(dss.Loads).items():
        if len(phases[bus]) == 3 and len(set(nodes) & {1, 2, 3}) < 3:
            points[name] = (0, bus, nodes)
    return points


def rotate(name: str, terminal: int, bus: str, nodes: list[int], turn: int) -> None:
    numbers = ".".join(str((node - 1 + turn) % 3 + 1 if 1 <= node <= 3 else node) for node in nodes)
    setting = f"wdg={terminal + 1} bus" if name.startswith("Transformer.") else f"bus{terminal + 1}"
    dss.Text.Command(f"edit {name} {setting}={bus}.{numbers}")


def solved() -> tuple[float, float, float]:
    dss.Text.Command("solve")
    volts = np.array(dss.Circuit.AllBusMagPu())
    loss_kw = dss.Circuit.Losses()[0] / 1000 if dss.Solution.Converged() else np.inf
    return loss_kw, volts[volts > 0.1].min(), volts.max()


def greedy(master: str, moves: int) -> tuple[float, int, list[str]]:
    held_base(master)
    points, turns, solves = swap_points(), defaultdict(int), 0
    best, low, high = solved()
    low, high = min(low, 0.9), max(high, 1.1)
    for _ in range(moves):
        winner = None
        for name, point in points.items():
            for turn in {0, 1, 2} - {turns[name]}:
                rotate(name, *point, turn)
                loss_kw, lowest, highest = solved()
                solves += 1
                if loss_kw < best and lowest >= low and highest <= high:
                    best, winner = loss_kw, (name, turn)
            rotate(name, *point, turns[name])
        if winner:
            turns[winner[0]] = winner[1]
            rotate(winner[0], *points[winner[0]], winner[1])
    return best, solves, [name for name, turn in turns.items() if turn]


if __name__ == "__main__":
    print(*greedy(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 5))
