"""The parts of the check that only a pandapower net needs. Importing this imports pandas."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from phaseswap_pp.adapters.opendss.script import Script
from phaseswap_pp.adapters.pandapower import controllers, net_files
from phaseswap_pp.adapters.pandapower.grid import read_grid
from phaseswap_pp.adapters.three_phase import leg_destinations
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.validation import circuits
from phaseswap_pp.validation.pandapower_circuit import booster_name, bus_name, circuit
from phaseswap_pp.validation.rounding import FLOOR_KW
from phaseswap_pp.validation.runpp import runpp_loss_kw, unaltered_loss_kw
from phaseswap_pp.validation.switchgear import Switchgear

if TYPE_CHECKING:
    from phaseswap_pp.adapters.pandapower.model import PandapowerModel
    from phaseswap_pp.powerflow.acting_sweep import ActingSweep

_STEPS_AT_ONCE = 256
# runpp_3ph's tolerance is a share of net.sn_mva, and with the usual 1 to 100 MVA it stops this short.
_EARLY_STOP = 2e-3


class NetPair:
    """A model's net, and the net that is read back from the bytes of rephased.json."""

    def __init__(self, model: "PandapowerModel", saved: bytes) -> None:
        self._model = model
        try:
            self._net = net_files.from_own_json(saved.decode())
            self._grid = read_grid(self._net, assume_zero_sequence=bool(model.grid.tables.assumed))
        except Exception as error:  # pandapower's reader raises anything at all on a damaged file.
            raise InputError(f"rephased.json cannot be read back: {str(error).rstrip('.')}.") from error

    def jobs(self, sweep: "ActingSweep", choice: np.ndarray, steps: np.ndarray) -> list[circuits.Job]:
        """Over time OpenDSS is given each step's taps. A snapshot's are in the tables."""
        network = sweep.network
        regulated = {network.branches[each.branch].name: each for each in network.regulators if network.series}
        scripts = (
            Script.of(circuit(self._model.grid, regulated), "the circuit written from the net"),
            Script.of(circuit(self._grid, regulated), "the circuit written from rephased.json"),
        )
        buses = [bus_name(bus) for bus in self._model.grid.kv]
        work = circuits.table_jobs(scripts, buses, sweep.board, choice, steps)
        if not regulated:
            return work
        boosters = Switchgear(tuple((booster_name(name), 0) for name in regulated))
        return [
            (script, [replace(stage, switchgear=boosters, positions=sweep.settings(chosen)[steps])])
            for (script, (stage,)), chosen in zip(work, (sweep.board.unchanged(), choice), strict=True)
        ]

    def runpp_losses(self) -> tuple[tuple[float | None, str], tuple[float | None, str]]:
        """Before and after: the loss in kW, if there is one, and what the user should know about it."""
        before, (after_kw, note) = (
            runpp_loss_kw(self._model.net, self._model.grid),
            runpp_loss_kw(self._net, self._grid),
        )
        if after_kw is not None:
            unaltered_kw, failure = unaltered_loss_kw(self._net, self._grid)
            if unaltered_kw is None or not math.isclose(unaltered_kw, after_kw, rel_tol=_EARLY_STOP, abs_tol=FLOOR_KW):
                found = failure or f"runpp_3ph gives {unaltered_kw:.6g} kW, for the reasons in the warnings."
                note = f"On the rephased net as it stands, {found} Its figures here are of copies put into its terms."
        return before, (after_kw, note)

    def profile_problems(self, board: Switchboard, choice: np.ndarray) -> list[str]:
        """Each ConstControl profile must have followed its load to the new phase."""
        network, tables = board.network, self._model.grid.tables
        if not controllers.profile_controllers(tables):
            return []
        try:
            before, _ = controllers.read_series(tables, network, None)
        except InputError:  # Controllers that we cannot read are no part of the study.
            return []
        if not controllers.profile_controllers(self._grid.tables):
            return ["rephased.json has lost its ConstControl profiles."]
        try:
            after, _ = controllers.read_series(self._grid.tables, network, None)
        except (InputError, KeyError) as error:
            return [f"The ConstControl profiles of rephased.json cannot be read back: {str(error).rstrip('.')}."]
        if after.steps != before.steps:
            return [f"The ConstControl profiles of rephased.json have {after.steps:,} steps, not {before.steps:,}."]
        landing = np.arange(len(network.legs)).reshape(-1, 3)
        for device, order in leg_destinations(board, choice).items():
            landing[device] = landing[device, list(order)]
        wrong = np.zeros(len(network.devices), dtype=bool)
        for first in range(0, before.steps, _STEPS_AT_ONCE):
            steps = np.arange(first, min(first + _STEPS_AT_ONCE, before.steps))
            same = np.isclose(after.powers(steps)[:, landing.ravel()], before.powers(steps), rtol=1e-7, atol=1e-3)
            wrong |= ~same.all(axis=0).reshape(-1, 3).all(axis=1)
        # A device with no profile is read from the network in both, so it says nothing here.
        wrong &= (before.p_column.reshape(-1, 3) != 0).any(axis=1)
        names = [network.devices[index].name for index in np.flatnonzero(wrong)]
        return [f"In rephased.json the profiles of {listing(names)} do not follow the plan."] if names else []
