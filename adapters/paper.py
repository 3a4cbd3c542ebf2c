"""One of the paper's feeders as a study's model."""

import numpy as np

from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.live import engine_from
from phaseswap_pp.adapters.opendss.script import Script, comment, constant_power_load
from phaseswap_pp.adapters.three_phase import (
    bus_nodes,
    leg_destinations,
    legs,
    series_admittance,
    source_branch,
    three_phase_network,
)
from phaseswap_pp.cases import CODES, Case
from phaseswap_pp.network.model import Branch, Bus, Device
from phaseswap_pp.network.series import Series
from phaseswap_pp.network.swap_points import Switchboard

_SOURCE_OHMS = 1e-8  # Stands for the ideal source: it shifts no loss by more than 1e-6 kW.


class PaperModel:
    default_moves: tuple[str, ...] = ("bus",)
    shapes = ""

    def __init__(self, case: Case) -> None:
        self.case, self.name = case, case.name
        self.sources: tuple[str, ...] = ()
        buses = [Bus(str(index + 1), 1000 * case.kv / 3**0.5, bus_nodes(index)) for index in range(len(case.kva) + 1)]
        branches = [source_branch("Vsource.source", 0, buses[0].base_v, np.eye(3) / (1j * _SOURCE_OHMS))]
        for near, far, ohms in case.lines:
            terminals = (bus_nodes(near - 1), bus_nodes(far - 1))
            branches.append(Branch(f"Line.{near}_{far}", "line", terminals, series_admittance(np.linalg.inv(ohms))))
        devices = [
            Device(f"Load.{index + 1}", index, legs(buses[index], 1000 * kva, case.delta), by_phase=True)
            for index, kva in enumerate(case.kva, 1)
            if kva.any()
        ]
        self.network = three_phase_network(case.name, buses, branches, devices)

    def own_series(self) -> Series:
        return self.network.snapshot

    def connections(self, board: Switchboard, choice: np.ndarray) -> list[int]:
        """The paper's vector: a code for each of nodes 2 to n."""
        code_of = {order: code for code, order in CODES.items()}
        codes = [1] * len(self.case.kva)
        for device, order in leg_destinations(board, choice).items():
            codes[board.network.devices[device].bus - 1] = code_of[tuple(np.argsort(order).tolist())]
        return codes

    def circuit(self, connections: list[int] | None = None) -> str:
        """The case in OpenDSS's language, from its tables."""
        case = self.case.reconnected(connections) if connections else self.case
        text = [
            comment(f"{case.name}: a feeder of Cortes-Caicedo et al., Symmetry 13(8), 1329, 2021."),
            "Clear",
            f"New Circuit.{case.name} bus1=1 basekv={case.kv} pu=1 r1=0 x1={_SOURCE_OHMS} r0=0 x0={_SOURCE_OHMS}",
        ]
        for near, far, ohms in case.lines:
            r, x = (
                " | ".join(" ".join(f"{v:.15g}" for v in part[k, : k + 1]) for k in range(3))
                for part in (ohms.real, ohms.imag)
            )
            text.append(
                f"New Line.{near}_{far} bus1={near} bus2={far} rmatrix=[{r}] xmatrix=[{x}] cmatrix=[0 | 0 0 | 0 0 0]"
            )
        for node, kva in enumerate(case.kva, 2):
            text += [
                constant_power_load(f"Load.{node}", str(node), k, case.delta, case.kv, kva[k])
                for k in range(3)
                if kva.any()
            ]
        return "\n".join(
            [
                *text,
                f"Set VoltageBases=[{case.kv}]",
                "CalcVoltageBases",
                "Set Tolerance=1e-9 MaxIterations=200",
                "Solve",
                "",
            ]
        )

    def rephased(self, board: Switchboard, choice: np.ndarray) -> Engine:
        return engine_from(Script.of(self.circuit(self.connections(board, choice)), "rephased.dss"))

    def files(self, board: Switchboard, choice: np.ndarray, steps: list[str]) -> dict[str, bytes]:
        return {"rephased.dss": self.circuit(self.connections(board, choice)).encode()}
