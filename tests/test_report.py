"""The page, the figures and the summaries, all from one fit whose indices have awkward names."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from support import albacore

import kafka_jax as kj
from kafka_jax.errors import InputError
from kafka_jax.report.labels import probability
from kafka_jax.report.page import render
from kafka_jax.report.plates import plates

MARKUP, FORMULA, OUR_WORD = "<b>x</b> $a_{", "=1+1", "Catch limit"
LANGUAGES = ("en", "ru")
FLAGS = (
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update", "--window-size=960,900",
)  # fmt: skip
# Runs in the browser, and leaves what it saw in the page.
PROBE = """<script>addEventListener("load", () => {
  const all = selector => [...document.querySelectorAll(selector)];
  const root = document.documentElement;
  document.body.textContent = "SEEN" + JSON.stringify({
    widths: all("img").map(image => image.naturalWidth),
    requests: performance.getEntriesByType("resource").map(entry => entry.name),
    overflow: root.scrollWidth - root.clientWidth,
    sections: all("h2").map(heading => heading.textContent),
    bold: all("b").length,
    text: document.body.innerText,
  }) + "SEEN";
})</script>"""


@pytest.fixture(scope="module")
def fit():
    stock = albacore()
    index = stock.indices["index"]
    noise = np.exp(np.random.default_rng(0).normal(0, 0.1, (2, len(index))))
    indices = pd.DataFrame({MARKUP: index, FORMULA: index * noise[0], OUR_WORD: index * noise[1]})
    fitted = kj.fit(kj.Stock(catch=stock.catch, indices=indices), "schaefer")
    return fitted.diagnose(peels=2).advise()


@pytest.fixture(scope="module")
def saved(fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    for language in LANGUAGES:
        fit.save(folder / language, lang=language)
    return folder


@pytest.fixture
def chromium(tmp_path):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)

    def run(flag, page):
        profile = f"--user-data-dir={tmp_path / 'profile'}"
        command = [program, *FLAGS, *as_root, profile, flag, page.as_uri()]
        return subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()

    return run


def with_tables(fit, **tables):
    return replace(fit, tables={**fit.tables, **tables})


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("name", ["index_fits", "residuals", "leave_one_out"])
def test_names_stay_text_in_figures(saved, language, name):
    drawing = ElementTree.parse(saved / language / "figures" / f"{name}.svg")
    assert {MARKUP, FORMULA, OUR_WORD} <= {text.text for text in drawing.findall(".//{*}text")}


def test_names_stay_text_in_csv_files(saved):
    names = set(pd.read_csv(saved / "en" / "sources.csv")["index"])
    assert names == {MARKUP, f"'{FORMULA}", OUR_WORD}
    for path in (saved / "en").glob("*.csv"):
        assert not re.search('(^|,)"?=', path.read_text(encoding="utf-8-sig"), re.MULTILINE), path


@pytest.mark.parametrize(
    ("language", "first_sections"),
    [
        ("en", ["Status", "Advice", "Checklist"]),
        ("ru", ["Состояние запаса", "Рекомендации по вылову", "Проверка модели"]),
    ],
)
def test_the_page_loads_and_prints(fit, saved, chromium, tmp_path, language, first_sections):
    report, probed = saved / language / "report.html", tmp_path / "probed.html"
    page = report.read_text(encoding="utf-8")
    assert not re.search(r'(src|href)="(?!data:)|url\(|@import|<script', page)
    probed.write_text(page.replace("</body>", PROBE + "</body>"), encoding="utf-8")
    seen = json.loads(html.unescape(chromium("--dump-dom", probed).split("SEEN")[1]))
    assert len(seen["widths"]) == len(plates(fit))
    assert min(seen["widths"]) > 0
    assert (seen["requests"], seen["overflow"], seen["bold"]) == ([], 0, 0)
    assert seen["sections"][:3] == first_sections
    assert all(name in seen["text"] for name in (MARKUP, FORMULA, OUR_WORD))
    assert 'model = "schaefer"' in seen["text"]

    chromium(f"--print-to-pdf={tmp_path / 'report.pdf'}", report)
    pages = re.findall(rb"/Type\s*/Page\b", (tmp_path / "report.pdf").read_bytes())
    assert 3 <= len(pages) <= 12


def test_no_text_is_cut_off_in_russian_figures(fit):
    for plate in plates(fit):
        figure = fit.figure(plate.name, lang="ru")
        drawn = figure.get_tightbbox(FigureCanvasAgg(figure).get_renderer())
        assert (drawn.min >= 0).all() and (drawn.max <= figure.get_size_inches()).all(), plate.name


def test_a_figure_is_a_matplotlib_object_in_either_language(fit):
    titles = [fit.figure("stock", lang=one).axes[0].get_title("left") for one in LANGUAGES]
    assert titles == ["Biomass", "Биомасса"]
    with pytest.raises(InputError, match="Did you mean 'kobe'"):
        fit.figure("kobi")


def test_drawing_leaves_the_users_settings_alone(fit):
    with mpl.rc_context({"font.size": 20, "figure.autolayout": True}):
        before = mpl.rcParams.copy()
        fit.figure("forecast")
        assert mpl.rcParams.copy() == before


def test_the_terminal_and_a_notebook_show_the_advice(fit):
    for summary in (repr(fit), fit._repr_html_()):
        assert "The catch in 1990 should be no more than" in summary
        assert "Biomass / Bmsy" in summary
    remarks = replace(fit.remarks, warnings=[MARKUP])
    assert html.escape(MARKUP) in replace(fit, remarks=remarks)._repr_html_()


def test_a_given_catch_is_not_called_advice(fit):
    given = with_tables(fit, advice=fit.tables["advice"].assign(rule="catch"))
    (caption,) = (plate.caption for plate in plates(given) if plate.name == "forecast")
    assert caption.startswith("The given catches")


def test_a_fit_that_did_not_converge_says_so_first(fit):
    tables = {name: fit.tables[name] for name in ("states", "parameters", "sources")}
    for name in ("states", "parameters"):
        tables[name] = tables[name].assign(lower=np.nan, upper=np.nan)
    run = replace(fit.runs[0], failures=["No candidate converged."])
    page, figures = render(replace(fit, runs=(run,), tables=tables), "en")
    assert page.index("Do not use these numbers") < page.index('id="status"')
    assert not re.search(r"\bnan\b", re.sub('src="[^"]*"', "", page))
    assert set(figures) == {"stock", "kobe", "index_fits"}


def test_no_probability_reads_as_certain():
    shown = [probability(value) for value in (0, 0.054, 0.5, 1)]
    assert shown == ["below 1%", "5.4%", "50%", "above 99%"]
