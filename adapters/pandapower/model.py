"""A pandapower net as a study's model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from phaseswap_pp.adapters.pandapower import controllers, net_files
from phaseswap_pp.adapters.pandapower.demands import ASYMMETRIC
from phaseswap_pp.adapters.pandapower.grid import no_return_path, read_grid
from phaseswap_pp.adapters.pandapower.phase_domain import build_network
from phaseswap_pp.adapters.three_phase import leg_destinations
from phaseswap_pp.errors import InputError
from phaseswap_pp.network.swap_points import Switchboard


class PandapowerModel:
    default_moves: tuple[str, ...] = ("load", "lateral")

    def __init__(self, net: Any, name: str, assume_zero_sequence: bool, saved_by: str = "") -> None:
        self.net = net
        self.grid = read_grid(net, assume_zero_sequence, saved_by)
        self.network = build_network(self.grid)
        self.name = name or self.grid.name or "pandapower net"
        self.sources: tuple[str, ...] = ()

    def use_controllers(self, step_hours: float | None, *, required: bool) -> None:
        if not controllers.profile_controllers(self.grid.tables):
            if required:
                raise InputError("The net has no ConstControl with a data source. Give --profiles instead of --shapes.")
            return
        series, warnings = controllers.read_series(self.grid.tables, self.network, step_hours)
        self.network = replace(self.network, series=series, warnings=(*self.network.warnings, *warnings))

    def check_return_paths(self) -> None:
        """Profiles may unbalance a wye element that its table has as balanced."""
        grid, network, series = self.grid, self.network, self.network.demand
        unearthed = {demand.name for demand in grid.demands if grid.fused[demand.bus] in grid.ungrounded}
        for device, legs in zip(network.devices, network.device_legs, strict=True):
            if device.name.startswith(ASYMMETRIC) and device.name in unearthed:
                scale = series.scale[legs]
                parts = ((scale.real, series.p_column[legs]), (scale.imag, series.q_column[legs]))
                powers = np.vstack([factor * series.values[:, columns] for factor, columns in parts])
                is_wye = grid.tables.row(device.name).text("type").lower() != "delta"
                if is_wye and not np.allclose(powers, powers[:, :1], rtol=1e-9, atol=1e-6):
                    raise no_return_path(device.name, grid.tables, grid.links, grid.ungrounded)

    def rephased(self, board: Switchboard, choice: np.ndarray) -> Any:
        net = net_files.copy_of(self.net)
        self.grid.tables.write_assumed(net)
        moved = {board.network.devices[index].name: order for index, order in leg_destinations(board, choice).items()}
        for table in ASYMMETRIC:
            orders = np.array([moved.get(row.name, (0, 1, 2)) for row in self.grid.tables.all(table)], dtype=int)
            for form in ("p_{}_mw", "q_{}_mvar") if len(orders) else ():
                columns = [form.format(phase) for phase in "abc"]
                net[table][columns] = np.take_along_axis(net[table][columns].to_numpy(), orders.argsort(axis=1), axis=1)
        with net_files.quietly():
            controllers.move_profiles(net, moved)
        for name, results in net.items():  # Results of the old phases would mislead.
            if name.startswith("res_") and isinstance(results, pd.DataFrame):
                net[name] = results.iloc[:0]
        return net

    def files(self, board: Switchboard, choice: np.ndarray, steps: list[str]) -> dict[str, bytes]:
        return {"rephased.json": net_files.to_json(self.rephased(board, choice)).encode()}
