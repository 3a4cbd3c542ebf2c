"""A figure as SVG that can stand in a page beside others."""

import io
import re

from markupsafe import Markup, escape
from matplotlib.figure import Figure

_PATH = re.compile(r'(?<= d=")[^"]+')
_FINE_DIGITS = re.compile(r"(?<=\.\d\d)\d+| (?=\n)|\n *(?=[MLC])|(?<=[MLC]) ")


def inline_svg(figure: Figure, name: str, description: str) -> Markup:
    stream = io.StringIO()
    figure.savefig(stream, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    opening = re.search(r'<svg[^>]*(viewBox="[^"]*")[^>]*>', stream.getvalue())
    assert opening is not None
    body = stream.getvalue()[opening.end() :]
    # Its style sheet would reach the whole page, and its ids would clash with those of the next figure.
    body = re.sub(r"<style.*?</style>", "", body, count=1, flags=re.DOTALL)
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r'( id="|href="#|"url\(#)', rf"\1{name}-", body)
    body = _PATH.sub(lambda path: _FINE_DIGITS.sub("", path[0]), body)
    return Markup(f'<svg {opening[1]} role="img" aria-label="{escape(description)}">{body}')
