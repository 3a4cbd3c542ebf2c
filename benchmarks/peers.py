"""node37 and the European LV feeder in power-grid-model and in pandapower, for timing."""

import time
from typing import Any

import numpy as np
import pandapower as pp
from power_grid_model import PowerGridModel, initialize_array

from phaseswap_pp.cases import Case

EXACT_METHODS = ("iterative_current", "newton_raphson")  # The others are linear, and take no tolerance.


class GridModel:
    """Only the loads change, and only the branches' powers are asked for: the quickest way that it offers."""

    def __init__(self, tables: dict[str, dict[str, Any]], load_nodes: Any, hertz: float) -> None:
        tables["asym_load"] = {"node": load_nodes, "status": 1, "type": 0}
        data, first = {}, 0
        for name, columns in tables.items():
            data[name] = initialize_array("input", name, max(np.size(column) for column in columns.values()))
            data[name]["id"], first = first + np.arange(len(data[name])), first + len(data[name])
            for key, column in columns.items():
                data[name][key] = column
        self.model, self.load_ids = PowerGridModel(data, hertz), data["asym_load"]["id"]
        self.outputs = {name: ["p_from", "p_to"] for name in ("line", "asym_line", "transformer") if name in data}

    def losses_kw(self, va: np.ndarray, method: str, threads: int) -> np.ndarray:
        """`va` is candidates by loads by phases."""
        update = {"asym_load": {"p_specified": va.real.copy(), "q_specified": va.imag.copy()}}
        solved = self.model.calculate_power_flow(
            symmetric=False,
            error_tolerance=1e-10,
            max_iterations=200,
            calculation_method=method,
            update_data=update,
            threading=threads if threads > 1 else -1,
            output_component_types=self.outputs,
        )
        return sum(power.sum(axis=(1, 2)) for table in solved.values() for power in table.values()) / 1000


def case_in_grid_model(case: Case) -> GridModel:
    near, far, ohms = (np.array(column) for column in zip(*case.lines, strict=True))
    lines = {"from_node": near - 1, "to_node": far - 1, "from_status": 1, "to_status": 1, "c0": 0.0, "c1": 0.0}
    for row, column in zip(*np.tril_indices(3), strict=True):
        pair = "abc"[row] + "abc"[column]
        lines |= {f"r_{pair}": ohms[:, row, column].real, f"x_{pair}": ohms[:, row, column].imag}
    tables = {
        "node": {"u_rated": np.full(len(case.kva) + 1, 1000 * case.kv)},
        "asym_line": lines,
        "source": {"node": 0, "status": 1, "u_ref": 1.0, "sk": 1e16},
    }
    return GridModel(tables, 1 + np.flatnonzero(case.kva.any(axis=1)), 60.0)


def net_in_grid_model(net: Any) -> GridModel:
    """For the European LV net, whose buses are numbered from 0 and whose one transformer is Dyn."""
    line, trafo, on = net.line, net.trafo.iloc[0], {"from_status": 1, "to_status": 1}
    lines = {"from_node": line.from_bus, "to_node": line.to_bus, "tan0": 0.0, "tan1": 0.0, **on}
    for key, column in {
        "r1": "r_ohm",
        "x1": "x_ohm",
        "r0": "r0_ohm",
        "x0": "x0_ohm",
        "c1": "c_nf",
        "c0": "c0_nf",
    }.items():
        lines[key] = line[f"{column}_per_km"] * line.length_km * (1e-9 if key[0] == "c" else 1)
    taps = dict.fromkeys(("tap_side", "tap_pos", "tap_min", "tap_max", "tap_nom", "tap_size", "i0", "p0"), 0)
    transformer = {
        "from_node": trafo.hv_bus, "to_node": trafo.lv_bus, "u1": 1e3 * trafo.vn_hv_kv, "u2": 1e3 * trafo.vn_lv_kv,
        "sn": 1e6 * trafo.sn_mva, "uk": trafo.vk_percent / 100, "pk": 1e4 * trafo.vkr_percent * trafo.sn_mva,
        "winding_from": 2, "winding_to": 1, "clock": 1, **on, **taps,
    }  # fmt: skip
    source = {"node": net.ext_grid.bus, "status": 1, "u_ref": net.ext_grid.vm_pu, "sk": 1e6 * net.ext_grid.s_sc_max_mva}
    tables = {"node": {"u_rated": 1000 * net.bus.vn_kv}, "line": lines, "transformer": transformer, "source": source}
    return GridModel(tables, net.asymmetric_load.bus, 50.0)


def case_in_pandapower(case: Case) -> Any:
    """With its lines transposed, as pandapower needs. That changes the losses, but not the work of a solve."""
    net = pp.create_empty_network()
    pp.create_buses(net, len(case.kva) + 1, case.kv)
    pp.create_ext_grid(net, 0, s_sc_max_mva=1e5, rx_max=0.1, x0x_max=1.0, r0x0_max=0.1)
    for near, far, ohms in case.lines:
        own, mutual = np.trace(ohms) / 3, (ohms.sum() - np.trace(ohms)) / 6
        one, zero = own - mutual, own + 2 * mutual
        sequence = {"r0_ohm_per_km": zero.real, "x0_ohm_per_km": zero.imag, "c0_nf_per_km": 0.0}
        pp.create_line_from_parameters(net, near - 1, far - 1, 1.0, one.real, one.imag, 0.0, 1.0, **sequence)
    for bus in 1 + np.flatnonzero(case.kva.any(axis=1)):
        pp.create_asymmetric_load(net, bus)
    return net


def runpp_rate(net: Any, va: np.ndarray) -> float:
    """Candidates a second, after a first solve that compiles."""
    for index, candidate in enumerate(va):
        if index == 1:
            started = time.perf_counter()
        net.asymmetric_load[[f"p_{phase}_mw" for phase in "abc"]] = candidate.real / 1e6
        net.asymmetric_load[[f"q_{phase}_mvar" for phase in "abc"]] = candidate.imag / 1e6
        pp.runpp_3ph(net)
    return (len(va) - 1) / (time.perf_counter() - started)
