import os
import shutil
from dataclasses import replace

import made_plans as made
import pytest

from phaseswap_pp.report.html import report_html

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
A4_TEXT_WIDTH = 680  # In CSS pixels, inside the page's margins.

# Whatever sticks out of the page, or out of its own chart.
OVERFLOWING = """() => [
    ...[...document.querySelectorAll('html, .ps-scroll')].filter(box => box.scrollWidth > box.clientWidth + 1),
    ...[...document.querySelectorAll('svg text')].filter(text => {
        const inner = text.getBoundingClientRect(), outer = text.closest('svg').getBoundingClientRect();
        return inner.left < outer.left - 1 || inner.right > outer.right + 1
            || inner.top < outer.top - 1 || inner.bottom > outer.bottom + 1;
    }),
].map(each => each.textContent.slice(0, 60))"""


@pytest.fixture(scope="module")
def browser():
    missing = pytest.fail if os.environ.get("PHASESWAP_REQUIRE_BROWSER") else pytest.skip
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome", "chrome"])), None)
    if found is None:
        missing("there is no Chromium on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        missing("playwright is not installed")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=found, args=QUIET)
        yield chromium
        chromium.close()


def opened(browser, path, html):
    """The page, and all that it logged or asked for."""
    path.write_text(html, encoding="utf-8")
    page, events = browser.new_page(offline=True), []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("request", lambda request: request.url == path.as_uri() or events.append(request.url))
    page.goto(path.as_uri(), wait_until="networkidle")
    return page, events


def wide_plan():
    plan = made.OUTCOMES["everything"]
    long = {"element": "Transformer.t5321859b+Transformer.t5321859c", "bus": "x" * 70, "kind": "lateral"}
    usual = {"element": "Transformer.t21396254a", "bus": "sx2673305b", "load_kw": 1234.5}
    return replace(plan, _moves=(replace(plan._moves[0], **usual), replace(plan._moves[1], **long), plan._moves[2]))


@pytest.mark.parametrize(
    "plan", [wide_plan(), made.named("<script>throw 1</script><img src=x>")], ids=["wide", "names"]
)
def test_the_report_opens_offline_without_an_error_and_fits_the_paper(browser, tmp_path, plan):
    page, events = opened(browser, tmp_path / "report.html", report_html(plan))
    assert events == []
    assert "20.0 % of the losses" in page.inner_text(".ps-answer")
    assert page.locator("svg:visible").count() == 7
    assert page.evaluate(OVERFLOWING) == []
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4_TEXT_WIDTH, "height": 900})
    assert page.evaluate(OVERFLOWING) == []
    assert page.pdf(format="A4").startswith(b"%PDF")


def test_the_watch_sees_errors_and_requests(browser, tmp_path):
    _, events = opened(browser, tmp_path / "faulty.html", "<img src='absent.png'><script>throw Error('x1')</script>")
    assert (tmp_path / "absent.png").as_uri() in events
    assert any("x1" in event for event in events)
