"""The HTML page and the figures."""

import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from html import unescape

import cases
import family
import matplotlib
import pytest
from sources.test_fuzz import READINGS

import probeplan
from probeplan.presentation.figures.layout import lay_out
from probeplan.presentation.report import network_figure, report_page

matplotlib.use("agg")
HOSTILE = ["<script>console.error('ran')</script>", "<img src=x onerror=alert(1)>", "$\\frac$", "&lt;", "河川"]


def page(run, tmp_path, *arguments):
    assert run("plan", *arguments, "--report", tmp_path / "out.html").status in (0, 3)
    return (tmp_path / "out.html").read_text(encoding="utf-8")


@pytest.fixture
def hostile(write):
    nodes = [{"name": name, "variance": 1} for name in HOSTILE]
    return write(
        cases.EXAMPLE | {"nodes": nodes, "measurements": [{"node": name, "noise_variance": 1} for name in HOSTILE]},
        "<b>.json",
    )


def test_the_page_has_every_part(run, tmp_path, write):
    html = page(run, tmp_path, write(READINGS), "--from", "readings", "--budget", 1)
    for part in (
        "Take 1 measurement",
        "Greedy choice",
        "Best substitute",
        "Random sites",
        "Real and rebuilt series",
        "jointly Gaussian",
        "probeplan plan ",
    ):
        assert part in html
    assert html.count("<svg") == 3 and not re.search("https?:", html)


def test_names_are_escaped(run, tmp_path, hostile):
    html = page(run, tmp_path, hostile, "--budget", 5)
    assert html.count("<script") == html.count("</script") == 2  # the explorer, and its data
    assert not re.search("<img|<b>", html) and "&amp;lt;" in html and "河川" in html


def test_boolean_infeasible_and_empty_plans_have_pages(run, tmp_path, write, examples):
    assert "every test is negative" in page(run, tmp_path, examples / "wells.csv", "--min-chance", 0.6)
    assert "Blocked by A" in page(run, tmp_path, write(cases.EXAMPLE), "--max-variance", 0.01)
    assert "Measure nothing" in page(run, tmp_path, write(cases.EXAMPLE), "--budget", 0)


def test_a_large_network_makes_a_small_page():
    result = probeplan.plan(family.gaussian("random", 100_000, False), gap=0.01)
    curve, layout = [replace(result, budget=budget) for budget in range(7)], lay_out(result.problem)
    html = report_page(result, network_figure(result, layout), [curve], "", "large", "probeplan", layout)
    assert "<canvas" in html and len(html.encode()) < 4_000_000


def test_plot_marks_the_chosen_sites(examples):
    problem = probeplan.load(examples / "case33bw.csv")
    result = probeplan.plan(problem, 4)
    marks = next(c for c in result.plot()[1].collections if c.get_label() == "Measure here")
    chosen = [problem.nodes.index[m.node] for m in result.measurements]
    assert marks.get_offsets().tolist() == [[problem.nodes.x[i], problem.nodes.y[i]] for i in chosen]
    curve = probeplan.curve(problem, 4)
    assert curve.plot().lines[0].get_ydata().tolist() == [point.value**0.5 for point in curve]


@pytest.fixture
def opened(tmp_path):
    """Opens a page in Chromium, and gives its final markup and its console's messages."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not on the PATH")

    def open_page(path, figures=2):
        quiet = (
            "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
            "--disable-component-update --disable-sync"
        )
        flags = [
            "--headless",
            *quiet.split(),
            "--host-resolver-rules=MAP * ~NOTFOUND",
            "--enable-logging=stderr",
            "--dump-dom",
        ]
        flags += [
            f"--user-data-dir={tmp_path / 'profile'}",
            *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
        ]
        done = subprocess.run([browser, *flags, path.as_uri()], capture_output=True, text=True, timeout=120, check=True)
        assert done.stdout.count("<svg") == figures
        return done.stdout, [line for line in done.stderr.splitlines() if "CONSOLE" in line]

    return open_page


def test_the_page_opens_in_a_browser_with_no_errors_and_no_network(run, tmp_path, hostile, opened):
    html = page(run, tmp_path, hostile, "--budget", 3)
    markup, messages = opened(tmp_path / "out.html")
    assert messages == [] and "Measure at &lt;script&gt;" in markup
    # The page's own policy turns any request into a console error, so silence means that it made none.
    (tmp_path / "bad.html").write_text(html.replace("</body>", '<img src="missing.png"></body>'), encoding="utf-8")
    assert opened(tmp_path / "bad.html")[1]


DRIVER = """<script>
const get = (id) => document.getElementById(id), map = get("map"), box = map.getBoundingClientRect(), seen = [];
const look = () => seen.push([get("sites").textContent.trim(), map.toDataURL()]), tips = new Set();
look();
for (let x = 0; x < box.width; x += 8) for (let y = 0; y < box.height; y += 8) {
  map.dispatchEvent(new PointerEvent("pointermove", {clientX: box.left + x, clientY: box.top + y}));
  if (!get("tip").hidden) tips.add(get("tip").textContent);
}
get("budget").value = 1; get("budget").dispatchEvent(new Event("input")); look();
map.dispatchEvent(new WheelEvent("wheel", {deltaY: -1})); look();
get("all").click(); look();
const pictures = seen.map((s) => seen.findIndex((other) => other[1] === s[1]));
document.title = JSON.stringify({sites: seen.map((s) => s[0]), pictures, tips: [...tips]});
</script></body>"""


def test_the_map_follows_the_slider_the_wheel_and_the_pointer(run, tmp_path, write, opened):
    river = write("id,toid,area_km2,name,x,y\na,c,30,Ash,0,9\nb,c,20,,9,9\nc,d,1,,5,5\nd,,1,,5,0\n")
    html = page(run, tmp_path, river, "--budget", 2, "--noise", 0, "--candidate", "y>8")
    assert "No." not in html and "map units" in html and "Outlet" in html
    driven = re.sub("script-src '[^']*'", "script-src 'unsafe-inline'", html).replace("</body>", DRIVER)
    (tmp_path / "driven.html").write_text(driven, encoding="utf-8")
    markup, messages = opened(tmp_path / "driven.html", figures=3)  # a network also has its basins drawn
    found = json.loads(unescape(re.search("<title>(.*?)</title>", markup)[1]))
    assert not messages and found["sites"][:2] == ["Measure at a, b.", "Measure at a."]
    assert found["pictures"] == [0, 1, 2, 1] and len(found["tips"]) == 4
    ash = "a: Ash\nMeasure here\nExpected flow: 30 km\u00b2\nStandard deviation: 9 km\u00b2 before, 0 km\u00b2 after"
    assert ash in found["tips"]
