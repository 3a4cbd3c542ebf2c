"""A plan as one page that needs nothing else, and as a fragment for a notebook."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from phaseswap_pp.network.model import PHASES
from phaseswap_pp.network.plan import Plan
from phaseswap_pp.report import evidence, palette, tables, text
from phaseswap_pp.report.answer import answer, limits_line


def report_html(plan: Plan) -> str:
    return _templates().get_template("report.html.j2").render(plan=plan, answer=answer(plan), charts=_charts(plan))


def notebook_html(plan: Plan) -> str:
    return _templates().get_template("notebook.html.j2").render(plan=plan, answer=answer(plan))


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        finalize=lambda value: text.printable(value) if type(value) is str else value,
    )
    environment.globals.update(
        tables=tables, evidence=evidence, text=text, palette=palette, limits_line=limits_line, PHASES=PHASES
    )
    return environment


def _charts(plan: Plan) -> dict[str, dict[str, str | Markup]]:
    """The picture and the caption of each chart that the plan has the data for."""
    from phaseswap_pp.report import canvas, feeder_map, layout, plots, svg

    charts: dict[str, dict[str, str | Markup]] = {}

    def add(name: str, caption: str, draw: Callable[..., Any], *data: Any) -> None:
        with canvas.house_style():
            charts[name] = {"svg": svg.inline_svg(draw(*data), name, caption), "caption": caption}

    if plan._moves or plan.tradeoff:
        add("saving", "What is gained if the crew stops after each move.", plots.saving_curve, plan)
    add("losses", "Losses by phase.", plots.losses_by_phase, plan)
    if plan.before.head_current_a and plan.after.head_current_a:
        add("currents", "Current at the feeder head.", plots.head_currents, plan)
    if plan.search is not None and plan.search.convergence:
        add("convergence", "The best plan found as the search went on.", plots.convergence, plan)
    if (details := plan._details) is None:
        return charts
    places = layout.lay_out(details)
    add("map", feeder_map.caption(plan, places), feeder_map.feeder_map, plan, details, places)
    when = ", at the step with the highest losses before the moves" if plan.period else ""
    caption = f"Voltage along the feeder by phase{when}. A line-to-line voltage has the colour of its first phase."
    add("voltage", caption, plots.voltage_profile, plan, details)
    if plan.period is not None:
        add("time", "Losses over the series, before and after the moves.", plots.losses_over_time, plan.period, details)
    return charts
