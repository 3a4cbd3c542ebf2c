"""What a snapshot's plan does over the load shapes that the model carries.

A snapshot has every customer's peak at once, so its moves may save far less in a day, or do harm.
"""

from dataclasses import replace

import numpy as np

from phaseswap_pp.adapters.models import Model
from phaseswap_pp.errors import InputError
from phaseswap_pp.network.series import Series
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.planning.pricing import outcome
from phaseswap_pp.planning.time_steps import Steps, representative_steps
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.results.records import OverShapes
from phaseswap_pp.runtime.stages import stage


def price_over_shapes(model: Model, sweep: ActingSweep, choice: np.ndarray) -> tuple[OverShapes | None, str]:
    """The figures, or a warning that says why there are none."""
    if not (model.shapes and choice.any()) or model.network.series is not None:
        return None, ""
    flag = f"--shapes {model.shapes}"
    try:
        with stage("Pricing the plan over the model's shapes"):
            series = model.own_series()
            priced, losses_kw = _mean_losses_kw(sweep, series, choice)
    except InputError as error:
        lead = "The model has load shapes that this snapshot ignores, and the plan may save less over them"
        return None, f"{lead}. It could not be priced with {flag}: {error}"
    before_kwh, after_kwh = (losses_kw * series.steps * series.step_hours).tolist()
    return OverShapes(
        flag=flag,
        steps=series.steps,
        step_hours=float(series.step_hours),
        steps_priced=priced,
        energy_before_kwh=before_kwh,
        energy_after_kwh=after_kwh,
        saving_percent=100 * (1 - after_kwh / before_kwh) if before_kwh else 0.0,
    ), ""


def _mean_losses_kw(sweep: ActingSweep, series: Series, choice: np.ndarray) -> tuple[int, np.ndarray]:
    """How many steps stand for the series, and the loss on them before and after."""
    whole = replace(sweep.network, series=series)
    load = series.values @ np.bincount(series.p_column, series.scale.real, series.values.shape[1])
    for matched in (True, False):  # Steps that are bent to match the series may have no solution.
        values = representative_steps(whole, abs(load), sweep.work, matched=matched).values
        network = replace(whole, series=replace(series, values=values))
        timed = ActingSweep(FeederTree(network), Switchboard(network, sweep.board.points), sweep.threads)
        losses_kw = outcome(timed, np.array([sweep.board.unchanged(), choice]), Steps.each_alone(network)).loss_kw
        if np.isfinite(losses_kw).all():
            return len(values), losses_kw
    raise InputError("At some steps the power flow has no solution.")
