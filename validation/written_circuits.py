"""The circuits that OpenDSS solves for each kind of model, and how closely they must agree with the sweep."""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from phaseswap_pp.adapters.opendss.model import OpenDSSModel
from phaseswap_pp.adapters.opendss.script import Script
from phaseswap_pp.adapters.paper import PaperModel
from phaseswap_pp.validation import circuits
from phaseswap_pp.validation.comparison import SAME_CIRCUIT, TRANSLATED, Tolerance
from phaseswap_pp.validation.rounding import FLOOR_KW, rounding

if TYPE_CHECKING:
    from phaseswap_pp.adapters.models import Model
    from phaseswap_pp.adapters.pandapower.model import PandapowerModel
    from phaseswap_pp.powerflow.acting_sweep import ActingSweep


class Circuits:
    """A model, and the `files` of its rephased copy. It raises InputError if those cannot be read back."""

    def __init__(self, model: "Model", files: dict[str, bytes]) -> None:
        self._model, self._files = model, files
        self.tolerance, self.advice, self.nets = SAME_CIRCUIT, "", None
        if isinstance(model, OpenDSSModel):
            self.tolerance, self.advice = blurred(model)
        elif not isinstance(model, PaperModel):
            from phaseswap_pp.validation.nets import NetPair

            self.tolerance, self.nets = TRANSLATED, NetPair(cast("PandapowerModel", model), files["rephased.json"])

    def jobs(self, sweep: "ActingSweep", choice: np.ndarray, steps: np.ndarray) -> list[circuits.Job]:
        """Two stages in all: the base, and the rephased circuit."""
        model = self._model
        if self.nets is not None:
            return self.nets.jobs(sweep, choice, steps)
        if isinstance(model, PaperModel):
            rephased = Script.of(self._files["rephased.dss"].decode(errors="replace"), "rephased.dss")
            scripts, buses = (
                (Script.of(model.circuit(), model.name), rephased),
                [bus.name for bus in model.network.buses],
            )
            return circuits.table_jobs(scripts, buses, sweep.board, choice, steps)
        work = circuits.opendss_jobs(cast(OpenDSSModel, model), sweep, choice, self._files, steps)
        return circuits.with_settings(work, floor_kw=self.tolerance.floor_kw)


def blurred(model: OpenDSSModel) -> tuple[Tolerance, str]:
    """The tolerance with what rounding can do in this circuit as its floor, and advice if that is any wider."""
    kw, advice = rounding(model.network, model.loss_kw)
    if kw <= max(FLOOR_KW, 0.1 * SAME_CIRCUIT.loss * model.loss_kw):
        return SAME_CIRCUIT, ""
    return replace(SAME_CIRCUIT, floor_kw=kw), f"{advice} The check allows {kw:.2g} kW for that."
