"""A plan as one page that needs nothing else, and as a fragment for a notebook."""

from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from phaseswap_pp.network.model import PHASES
from phaseswap_pp.report import evidence, feeder_map, formatting, map_layout, palette, plots, svg, tables, time_plots
from phaseswap_pp.report.headline import answer, limits_line
from phaseswap_pp.report.marks import Chart
from phaseswap_pp.results.plan import Plan


def report_html(plan: Plan) -> str:
    return templates().get_template("report.html.j2").render(plan=plan, answer=answer(plan), charts=_charts(plan))


def notebook_html(plan: Plan) -> str:
    return templates().get_template("notebook.html.j2").render(plan=plan, answer=answer(plan))


@cache
def templates() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        finalize=lambda value: formatting.printable(value) if type(value) is str else value,
    )
    environment.globals.update(
        tables=tables, evidence=evidence, text=formatting, palette=palette, limits_line=limits_line, PHASES=PHASES
    )
    return environment


def _charts(plan: Plan) -> dict[str, dict[str, str | Markup]]:
    """The picture and the caption of each chart that the plan has the data for."""
    charts: dict[str, dict[str, str | Markup]] = {}

    def add(name: str, caption: str, chart: Chart) -> None:
        charts[name] = {"svg": svg.inline_svg(chart, caption), "caption": caption}

    if plan._moves or plan.tradeoff:
        add("saving", "What is gained if the crew stops after each move.", plots.saving_curve(plan))
    add("losses", "Losses by phase.", plots.losses_by_phase(plan))
    if plan.before.head_current_a and plan.after.head_current_a:
        add("currents", "Current at the feeder head.", plots.head_currents(plan))
    if plan.search is not None and plan.search.convergence:
        add("convergence", "The best plan found as the search went on.", plots.convergence(plan))
    if (chart_data := plan._chart_data) is None:
        return charts
    places = map_layout.lay_out(chart_data)
    add("map", feeder_map.caption(plan, places), feeder_map.feeder_map(plan, chart_data, places))
    when = ", at the step with the highest losses before the moves" if plan.period else ""
    caption = f"Voltage along the feeder by phase{when}. A line-to-line voltage has the colour of its first phase."
    add("voltage", caption, plots.voltage_profile(plan, chart_data))
    if plan.period is not None:
        caption = "Losses over the series, before and after the moves."
        add("time", caption, time_plots.losses_over_time(plan.period, chart_data))
    if plan.period is not None and chart_data.before.band_pu is not None:
        caption = "The lowest and the highest voltage on the feeder at each step."
        add("envelope", caption, time_plots.voltage_envelope(plan.period, chart_data))
    return charts
