"""The three feeders of Cortés-Caicedo et al. 2021, as data."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import resources

import numpy as np

from phaseswap_pp.errors import InputError

PAPER_CASES = tuple(f"node{size}{variant}" for variant in ("", "-delta") for size in (8, 25, 37))

# The paper's Table 1: for each code, the old phases whose loads land on a, b and c.
CODES = {1: (0, 1, 2), 2: (1, 2, 0), 3: (2, 0, 1), 4: (0, 2, 1), 5: (2, 1, 0), 6: (1, 0, 2)}


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    kv: float
    lines: tuple[tuple[int, int, np.ndarray], ...]  # From, to, ohms.
    kva: np.ndarray  # Nodes 2 to n by phase; in delta, by the legs ab, bc and ca.
    delta: bool

    def reconnected(self, connections: Sequence[int]) -> "Case":
        if len(connections) != len(self.kva) or any(code not in CODES for code in connections):
            raise InputError(
                f"{self.name} takes {len(self.kva)} connection codes, each from 1 to 6, for nodes 2 to "
                f"{len(self.kva) + 1}; these are {len(connections)}: {','.join(map(str, connections))}."
            )
        return replace(self, kva=np.array([kva[list(CODES[c])] for kva, c in zip(self.kva, connections, strict=True)]))


def load_case(name: str) -> Case:
    base, _, variant = name.partition("-")
    data = json.loads(resources.files(__name__).joinpath(f"{base}.json").read_text(encoding="utf-8"))
    per_foot = {
        key: (np.array(conductor["r"]) + 1j * np.array(conductor["x"])).reshape(3, 3) / 5280
        for key, conductor in data["conductors_ohm_per_mile"].items()
    }
    lines = tuple((line["from"], line["to"], per_foot[line["conductor"]] * line["feet"]) for line in data["lines"])
    kva = np.array([np.array(load["kw"]) + 1j * np.array(load["kvar"]) for load in data["loads"]])
    return Case(name, data["kv"], lines, kva, delta=bool(variant))
