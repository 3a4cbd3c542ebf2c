"""A pandapower net as a study's model."""

from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from phaseswap_pp.adapters.pandapower import controllers, handover, saving
from phaseswap_pp.adapters.pandapower.controller_writes import written_by_others
from phaseswap_pp.adapters.pandapower.demands import ASYMMETRIC
from phaseswap_pp.adapters.pandapower.grid import no_return_path, read_grid
from phaseswap_pp.adapters.pandapower.net_files import quietly
from phaseswap_pp.adapters.pandapower.phase_domain import build_network
from phaseswap_pp.adapters.pandapower.rerouting import Routes, reroute_profiles
from phaseswap_pp.adapters.pandapower.tap_controls import tap_position, with_tap_controls
from phaseswap_pp.adapters.three_phase import leg_destinations
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import Network
from phaseswap_pp.network.series import Series
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.tree import FeederTree

if TYPE_CHECKING:
    from pandapower import pandapowerNet

_POWERS = ("p_{}_mw", "q_{}_mvar")


class PandapowerModel:
    default_moves: tuple[str, ...] = ("load", "lateral")

    def __init__(
        self,
        net: "pandapowerNet",
        name: str,
        assume_zero_sequence: bool,
        saved_by: str = "",
        *,
        has_records: bool = False,
    ) -> None:
        self.net, self.saved_by = net, saved_by
        self.grid = read_grid(net, assume_zero_sequence, saved_by, has_records=has_records)
        self.network = self._mind_controllers(build_network(self.grid))
        self.name = name or self.grid.name or "pandapower net"
        self.sources: tuple[str, ...] = ()
        self.shapes = "daily" if controllers.profile_controllers(self.grid.tables) else ""  # Either word uses them.

    def _mind_controllers(self, network: Network) -> Network:
        """A load that moved would go on being written on its old phase by a controller that we cannot rephase."""
        tables, warnings = self.grid.tables, []
        writers = written_by_others(tables)
        held = {each.name: writers[each.name] for each in network.devices if each.name in writers and not each.fixed}
        if held:
            warnings.append(
                f"{listing(list(held))}: held, since {listing([str(row) for row in dict.fromkeys(held.values())])} may "
                "write to them. A controller with `element` and `element_index` holds only the rows that those name."
            )
        outcomes = ("left out of rephased.json", "saved in rephased.json as pandapower's own class, without additions")
        for indices, outcome in zip(saving.altered_in_json(self.net), outcomes, strict=True):
            if named := listing([str(tables.row(f"controller.{index}")) for index in indices]):
                warnings.append(
                    f"{named}: {outcome}, so that the file loads. JSON cannot hold a lambda, a class's code or the "
                    "net itself. The net that `apply` returns has every controller whole."
                )
        devices = [
            replace(each, fixed=f"{held[each.name]} may write to it") if each.name in held else each
            for each in network.devices
        ]
        return replace(network, devices=tuple(devices), warnings=(*network.warnings, *warnings))

    def use_controllers(self, step_hours: float | None, *, required: bool) -> None:
        if not self.shapes:
            if required:
                raise InputError("The net has no ConstControl with a data source. Give --profiles instead of --shapes.")
            return
        series, warnings = controllers.read_series(self.grid.tables, self.network, step_hours)
        self.network = replace(self.network, series=series, warnings=(*self.network.warnings, *warnings))

    def own_series(self) -> Series:
        return controllers.read_series(self.grid.tables, self.network, None)[0]

    def use_tap_controls(self, *, acting: bool) -> None:
        self.network = with_tap_controls(self.network, self.grid, acting=acting)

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

    def rephased(self, board: Switchboard, choice: np.ndarray) -> "pandapowerNet":
        net = saving.copy_of(self.net)
        handover.complete(net, self.grid.tables)
        moved = {board.network.devices[index].name: order for index, order in leg_destinations(board, choice).items()}
        for table in ASYMMETRIC:
            orders = np.array([moved.get(row.name, (0, 1, 2)) for row in self.grid.tables.all(table)], dtype=int)
            for form in _POWERS if len(orders) else ():
                columns = [form.format(phase) for phase in "abc"]
                net[table][columns] = np.take_along_axis(net[table][columns].to_numpy(), orders.argsort(axis=1), axis=1)
        routes: Routes = {}
        for row, order in ((self.grid.tables.row(name), order) for name, order in moved.items()):
            for form, leg in product(_POWERS, range(3)):
                old, new = ((row.table, row.index, form.format("abc"[at])) for at in (leg, order[leg]))
                routes[old] = [(new, 1.0)]
        with quietly():
            reroute_profiles(net, routes)
        if board.network.regulators and board.network.series is None and choice.any():
            self._set_taps(net, board, choice)
        return net

    def _set_taps(self, net: "pandapowerNet", board: Switchboard, choice: np.ndarray) -> None:
        """`runpp_3ph` runs no controller, so a snapshot's net gets the continuous taps that its figures are for."""
        from phaseswap_pp.powerflow.acting_sweep import ActingSweep

        network, positions = board.network, net.trafo["tap_pos"].astype(float)
        taps = ActingSweep(FeederTree(network), board).settings(choice)[0]
        for regulator, tap in zip(network.regulators, taps, strict=True):
            trafo = self.grid.tables.row(network.branches[regulator.branch].name)
            positions[trafo.index] = tap_position(trafo, tap)
        net.trafo["tap_pos"] = positions

    def files(self, board: Switchboard, choice: np.ndarray, steps: list[str]) -> dict[str, bytes]:
        return {"rephased.json": saving.to_json(self.rephased(board, choice)).encode()}
