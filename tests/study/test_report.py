import base64
import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from specident import Spectrum
from specident.casebase.store import Store
from specident.study.report import write_report
from specident.study.run import Plan, run_study
from tests.study.bases import (
    X,
    base_of,
    measured,
    noisy_rows,
    options_from,
    peaks_of,
    run_as_pasted,
    sound_rows,
)
from tests.support.simulated import queue_unknown

AWKWARD = [
    "<img src=x onerror=alert(1)>",
    r"$\frac{ 5$ & co",
    "_hidden",
    "石英 {{ 1 + 1 }}",
    "a\x1b[2J\u202eb\nc",
]
PLAN = Plan(["scm"], ["scm"], max_cases=1000, max_queries=1000)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """A base with awkward labels, a hierarchy, a wrong label, synonyms and an unknown."""
    folder = tmp_path_factory.mktemp("report")
    rows = [
        (measured(peaks_of(n), [n, s], [label]), label, f"<b>{n}-{s}")
        for n, label in enumerate([*AWKWARD, "plain"])
        for s in range(6)
    ]
    rows += [(measured(peaks_of(0), 1), AWKWARD[1], "</td>wrong")]
    rows += [(measured(peaks_of(5), s), "synonym", f"s{s}") for s in range(6)]
    path = base_of(folder, rows, "<i>it's.db" if folder.drive == "" else "it is.db")
    with Store(path) as store:
        queue_unknown(store, measured(peaks_of(3), 99))
    return write_report(run_study(path, PLAN), folder)


@pytest.fixture
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


def numbers_beside(page):
    return json.loads(page.with_name("study.json").read_text(), parse_constant=pytest.fail)


def plot_texts(page):
    """For each plot, by its description, its texts. Parsing also proves that it is well-formed."""
    found = re.findall(
        r'<img src="data:image/svg\+xml;base64,([^"]+)"[^>]* alt="([^"]+)"', page.read_text("utf-8")
    )
    return {
        alt: [
            "".join(text.itertext())
            for text in ElementTree.fromstring(base64.b64decode(svg)).findall(".//{*}text")
        ]
        for svg, alt in found
    }


def test_labels_stay_text_in_the_plots(report):
    plots = plot_texts(report)
    assert len(plots) == 16
    for text in [*AWKWARD[:4], r"a\x1b[2J\u202eb\nc"]:
        assert text in plots["A t-SNE map of the cases and unknowns"]
    assert "Raman shift (cm⁻¹)" in plots["Suspected cases over their nearest neighbours"]


def test_a_browser_shows_the_findings_and_every_plot_and_fetches_nothing(report, browser):
    page = browser.new_page(viewport={"width": 1000, "height": 800})
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(report.as_uri())
    numbers = numbers_beside(report)
    assert page.locator(".finding h3").all_text_contents() == [
        finding["title"] for finding in numbers["findings"]
    ]
    assert (
        f"{numbers['evaluation']['measures'][0]['top1']['share']:.1%}"
        in page.locator(".finding h3").first.inner_text()
    )
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 16
    assert page.locator("figure figcaption").count() == 16
    assert page.locator("script, b, i").count() == 0
    assert page.locator("td", has_text=AWKWARD[0]).count()
    assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")
    assert page.evaluate("document.documentElement.scrollWidth") <= 1000
    assert ([url for url in requests if not url.startswith("data:")], complaints) == ([report.as_uri()], [])
    for line in "\n".join(page.locator(".finding pre").all_text_contents()).splitlines():
        run_as_pasted(line)
    page.close()
    after = run_study(Path(numbers["base"]["path"]), PLAN)
    assert [finding["section"] for finding in numbers["findings"] if finding["commands"]] == [
        "mislabelled",
        "indistinguishable",
        "unknowns",
    ]
    assert [finding["title"] for finding in after["findings"] if finding["kind"] == "act"] == []


def test_a_setting_that_helps_is_advised_and_then_kept(tmp_path):
    path = base_of(tmp_path, noisy_rows())
    first = run_study(path, Plan([], [], 1000, 1000))
    [lines] = [f["configuration"] for f in first["findings"] if f["configuration"]]
    again = run_study(path, Plan([], [], 1000, 1000, in_use=options_from(lines, tmp_path)))
    assert (
        again["evaluation"]["measures"][0]["top1"]["share"]
        > first["evaluation"]["measures"][0]["top1"]["share"]
    )
    assert "Keep the matching settings as they are" in [finding["title"] for finding in again["findings"]]


def partly_measured():
    spans = [slice(0, 210), slice(90, None)]
    return [
        (Spectrum(X[spans[n % 2]], s.y[spans[n % 2]], "cm-1", "intensity"), label, specimen)
        for n, (s, label, specimen) in enumerate(sound_rows(3, 2))
    ]


ODD_BASES = {
    "one case": (sound_rows(1, 1), "one label only"),
    "one label": (sound_rows(1, 5), "one label only"),
    "one case a label": (sound_rows(2, 1), "No label has two specimens"),
    "one specimen in all": (
        [(s, label, "bench") for s, label, _ in sound_rows(2, 2)],
        "No label has two specimens",
    ),
    "one curve in all": (
        [(sound_rows(1, 1)[0][0], label, None) for label in "abcd"],
        "No label has two specimens",
    ),
    "no specimens": ([(s, label, None) for s, label, _ in sound_rows(2, 2)], "Most cases have no specimen"),
    "partly measured": (partly_measured(), "Tried on 6 cases"),
}


@pytest.mark.parametrize("name", ODD_BASES)
def test_an_odd_base_gets_a_report_that_says_what_it_can(tmp_path, name):
    rows, said = ODD_BASES[name]
    page = write_report(run_study(base_of(tmp_path, rows), PLAN), tmp_path)
    assert said in numbers_beside(page)["findings"][0]["evidence"]
    prose = re.sub(r'src="[^"]+"', "", page.read_text("utf-8"))
    assert said in prose
    assert not re.search(r"\b(nan|inf)\b|None(?!\.| of)", prose)
