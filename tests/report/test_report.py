import json
import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pandas as pd
import pytest
from helpers import blank, cohort_of, recording

from sklearn_cgm.datasets import make_cgm, make_heart_rate
from sklearn_cgm.endpoints import GlycemicEndpoints, compare_groups, tipping_point
from sklearn_cgm.impute import CGMImputer, LerpImputer, MeanImputer
from sklearn_cgm.metrics import glycemic_summary
from sklearn_cgm.model_selection import DropoutSplit, stress_test
from sklearn_cgm.report import _findings, endpoints_report, imputation_report, stress_test_report
from sklearn_cgm.report._format import duration


@pytest.fixture(scope="module")
def X():
    """A gap of 2 h at 08:00 and one of 5 h, on the first day of the first subject."""
    frame = make_cgm(n_subjects=2, n_days=3, random_state=0)
    frame.iloc[[*range(96, 120), *range(200, 260)], 0] = np.nan
    return frame


@pytest.fixture
def page(tmp_path):
    def write(X, imputer=None, **options):
        imputer = (imputer or LerpImputer()).fit(X)
        imputation_report(imputer, X, tmp_path / "report.html", **options)
        return (tmp_path / "report.html").read_text("utf-8")

    return write


def words(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())


def cells(html, metric, table):
    row = re.findall(rf'<tr class="{metric}">(.*?)</tr>', html, re.S)[table]
    return re.findall(r"<td>(.*?)</td>", row)


def points(html, kind):
    """The corners of the first day's line, as (minute, depth)."""
    path = re.search(rf'<path class="{kind}" d="(.*?)"', html)[1].replace("h0", "")
    return np.array(re.findall(r"-?\d+", path), dtype=int).reshape(-1, 2)


def test_states_wear_time_gaps_and_the_warning(X, page):
    text = words(page(X, max_gap="4h"))
    assert "estimates for research, not for dosing" in text
    assert f"Wear time {100 * (1 - 84 / len(X)):.1f}%" in text
    assert "2 h in 1 gap" in text
    assert "5 h; 1 gap over 4 h" in text


def test_metrics_before_and_after_are_those_of_the_library(X, page):
    html = page(X, max_gap="4h")
    both = [glycemic_summary(X), glycemic_summary(LerpImputer(max_gap="4h").fit_transform(X))]
    for metric in ("mean", "cv", "time_in_range", "time_below_range", "time_above_range"):
        assert cells(html, metric, 0) == [f"{table[metric].mean():.1f}" for table in both]
        assert cells(html, metric, 1) == [f"{table[metric].iloc[0]:.1f}" for table in both]


def test_filled_and_measured_are_separate_lines(X, page):
    html = page(X.dropna(subset="glucose"), max_gap="4h")
    assert points(html, "filled")[:, 0].tolist() == list(range(475, 605, 5))
    measured = points(html, "measured")
    assert not ((measured[:, 0] > 475) & (measured[:, 0] < 600)).any()
    readings = X["glucose"].iloc[:289].dropna()
    assert np.corrcoef(measured[:, 1], readings)[0, 1] < -0.9999
    assert "5 h from 16:40, left empty" in html


def test_uncertainty_is_shown_where_the_imputer_has_it(X, page):
    X = X.copy()
    X.iloc[[*range(400, 410), *range(420, 430)], 0] = 50
    X.iloc[410:420, 0] = np.nan
    html = page(X, CGMImputer(), max_gap="4h", coverage=0.8)
    *_, estimate, interval = cells(html, "mean", 1)
    lower, upper = map(float, interval.split(" to "))
    assert lower < float(estimate) < upper
    assert "80% interval" in html
    assert len(points(html, "band")) == 2 * 26
    assert re.search(r"may hide a low (9\d|>99)% \w+ \d+ \w+ \d+, 10:10, for 50 min", words(html))
    assert "Allowing for uncertainty" not in page(X)


def bar(html):
    """The shares beside the first stacked bar, from very high to very low."""
    return [float(share) for share in re.findall(r"</span><strong>(.*?)%", html)[:5]]


@pytest.fixture
def steps():
    """Each day: 3 h at 50, 3 h at 65, 12 h at 100, 4.5 h at 200 and 1.5 h at 300."""
    day = np.repeat([50, 65, 100, 200, 300], [36, 36, 144, 54, 18])
    return cohort_of(a=recording(np.tile(day, 4), visit=np.repeat(["one", "two"], 576)))


def test_each_subject_has_a_profile_a_bar_and_events(steps, page):
    html = page(steps)
    assert bar(html) == [6.2, 18.8, 50, 12.5, 12.5]
    assert cells(html, "extended_low_events", 0) == ["4", "4"]
    assert cells(html, "extended_high_events", 0) == ["0", "0"]
    depth = dict(points(html, "median").tolist())
    assert [round(350 * (1 - depth[hour * 60] / 480)) for hour in (4, 12, 20)] == [65, 100, 200]


def test_the_endpoints_page_has_every_period_and_flags_little_wear(steps, tmp_path):
    periods = {
        "subject": ["a", "a", "<b>"],
        "period": ["one", "two", "one"],
        "start": ["2024-01-01", "2024-01-04", "2024-01-01"],
        "end": ["2024-01-03", "2024-01-06", "2024-01-03"],
    }
    endpoints = GlycemicEndpoints("omit", periods=periods, target_range=(63, 140)).fit(steps)
    endpoints_report(endpoints, steps, tmp_path / "page.html", unit="mmol/L")
    html = (tmp_path / "page.html").read_text("utf-8")
    assert bar(html) == [6.2, 18.8, 62.5, 0, 12.5]
    assert [cells(html, "high_events", table) for table in (0, 1)] == [["2"], ["1"]]
    text = words(html)
    assert "from 3.5 to 7.8 mmol/L" in text
    assert "288 readings from 04 Jan 2024 to 04 Jan 2024. Wear time 50.0%. Under 70%" in text
    assert "Subject <b>, one There is no reading in this period." in text


def table_of(html, marker):
    """The body of the first table after `marker`, as each row's words."""
    body = re.search(rf"{marker}.*?<tbody>(.*?)</tbody>", html, re.S)[1]
    return [words(row) for row in body.split("</tr>")[:-1]]


@pytest.fixture(scope="module")
def trial():
    """Eight people's two visits of two days. Two visits are thin, and one is missed."""
    people, visits = {}, []
    for number in range(8):
        name, level = f"p{number}", np.repeat([100 + 3 * number, 150 + number**2], 576)
        people[name] = blank(recording(level), slice(100, 130))
        for period, start in (("before", "2024-01-01"), ("after", "2024-01-03")):
            end = pd.Timestamp(start) + pd.Timedelta("2D")
            visits.append(
                (name, period, start, end, ["control", "<treated>"][number % 2], number // 4)
            )
    people["p0"], people["p1"] = people["p0"][:864], people["p1"][:580]
    people["p2"] = people["p2"][:576]
    people["p3"] = pd.concat([people["p3"][:576], people["p3"][576::3]])
    columns = ["subject", "period", "start", "end", "arm", "site"]
    X, visits = cohort_of(**people), pd.DataFrame(visits, columns=columns)
    return GlycemicEndpoints(LerpImputer(), periods=visits, metrics=["mean", "iqr"]).fit(X), X


@pytest.mark.filterwarnings("ignore")
def test_the_endpoints_page_has_arms_sufficiency_gaps_and_methods(trial, tmp_path):
    endpoints_report(*trial, tmp_path / "page.html")
    html = (tmp_path / "page.html").read_text("utf-8")
    assert "<treated>" not in html
    assert table_of(html, 'id="averages"')[1].startswith("control after 3 1 83.3 167.3")
    assert table_of(html, 'id="sufficiency"')[1::2] == [
        "control after 2 1 1 100.0 2.0 0.0 1 d 5",
        "<treated> after 3 1 0 100.0 2.0 0.0 1 d 23 h 5, 15",
    ]
    assert table_of(html, 'id="rates"')[-1].startswith("control 5 ")
    assert table_of(html, 'id="edges"')[0].startswith("everyone 8 8 0.0")
    for sentence in (
        "They include 1 period with too little wear. They leave out 2 periods with no endpoints.",
        "5 and 15 minutes for <treated> at after",
        "8 subjects (control, 4; <treated>, 4) and 16 periods",
        "13 had 70% wear or more; 1 had less than 70% wear, and was kept; 1 had too few",
        "were filled once by LerpImputer",
        "This period has only 4 readings",
        "Other metrics Estimate IQR mg/dL",
    ):
        assert sentence in words(html)


@pytest.mark.filterwarnings("ignore")
def test_the_endpoints_page_shows_an_analysis_and_its_tipping_point(trial, tmp_path):
    endpoints, X = trial
    options = {"endpoint": "mean", "baseline": "before", "reference": "control", "margin": 60}
    options["strata"] = ["site"]
    tipping = tipping_point(endpoints, X, "arm", "control", shifts=[-400], **options)
    endpoints_report(endpoints, X, tmp_path / "page.html", analysis=options, tipping=tipping)
    html = (tmp_path / "page.html").read_text("utf-8")
    result = compare_groups(endpoints.draws(X), endpoints.periods, **options)
    difference = "{estimate:.2f} {lower:.2f} to {upper:.2f} {p_value:.3f} shown".format(**result)
    assert difference in table_of(html, 'id="comparisons"')[0]
    for sentence in (
        "adjusted for the value at before and site",
        "The model holds 6 subjects; 2 who missed a visit were left out.",
        "lay wholly below 60.",
        "includes 1 period with too little wear (p0 at after)",
        f"control arm was {-tipping.shift:.1f} mg/dL lower than drawn",
    ):
        assert sentence in words(html)


def test_times_are_on_the_subjects_own_clock(X, page):
    X = X.copy()
    X.iloc[[*range(90, 96), *range(120, 126)], 0] = 50
    local = page(X, CGMImputer())
    in_utc = X.rename(lambda time: time + pd.Timedelta("9h"), level="time").assign(utc_offset=-540)
    assert "2 h from 08:00" in local
    assert words(page(in_utc, CGMImputer())).count("08:00, for 2 h") == 1
    assert re.findall("<title>.*|<figcaption>.*|Subject sim.*\n.*", page(in_utc)) == re.findall(
        "<title>.*|<figcaption>.*|Subject sim.*\n.*", page(X)
    )


def test_the_interval_allows_for_gaps_that_are_left_empty(X, page):
    X = blank(X, slice(300, 700))
    table = GlycemicEndpoints(CGMImputer(), random_state=0).fit_transform(X)
    expected = "{time_in_range_lower:.1f} to {time_in_range_upper:.1f}".format(**table.iloc[0])
    assert (
        cells(page(X, CGMImputer(max_gap="4h"), max_gap="4h"), "time_in_range", 1)[-1] == expected
    )


def test_mmol(X, page):
    html = page(X, unit="mmol/L")
    assert "from 3.9 to 10.0 mmol/L" in html
    assert cells(html, "mean", 1)[0] == f"{X.loc['sim001', 'glucose'].mean() / 18.016:.2f}"


def test_a_large_cohort_says_what_is_not_drawn(X, page, monkeypatch):
    monkeypatch.setattr(_findings, "_MOST_SECTIONS", 1)
    monkeypatch.setattr(_findings, "_MOST_DAYS", 1)
    html = page(X)
    assert html.count('<figure class="day">') == 1
    assert "7 h filled" in html
    assert "Not drawn: 2 other days" in html
    assert "Days are drawn for the first 1" in html


@pytest.mark.filterwarnings("ignore:1 subject")
def test_a_subject_with_no_reading_and_one_with_no_gap(X, page):
    X = X.copy()
    X.loc["sim001", "glucose"] = np.nan
    html = page(X)
    assert cells(html, "mean", 1) == ["–", "–"]
    assert html.count('<figure class="day">') == 3


def test_a_day_of_heart_rate_stays_small(page):
    rate = make_heart_rate(n_subjects=1, n_days=1, random_state=0)
    rate.iloc[5::7] = rate.iloc[600:1200] = np.nan
    html = page(rate)
    assert len(html) < 200_000
    assert "GMI" not in words(html)
    assert points(html, "filled")[[0, -1], 0].tolist() == [10, 20]


@pytest.mark.parametrize(
    ("seconds", "text"), [(0, "0 min"), (90, "1 min 30 s"), (7200, "2 h"), (86700, "1 d")]
)
def test_duration(seconds, text):
    assert duration(seconds) == text


def test_stress_test_report_ranks_the_imputers(X, tmp_path):
    imputers = {"<i>mean$^$": MeanImputer(), "lerp": LerpImputer()}
    results = stress_test(imputers, X, [DropoutSplit(ratio=0.1, n_splits=2)])
    stress_test_report(results, X, tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text("utf-8")
    best = results.query("regime == 'all' and metric == 'rmse'")["value"].min()
    assert re.search(rf'<tbody>\s*<tr><th>lerp</th>\s*<td class="best">{best:.1f}<', html)
    assert "<i>" not in html
    for phrase in ("not for dosing", "Realistic dropouts", "Wear time", "After filling", "Day by"):
        assert phrase in html
    with pytest.raises(ValueError, match="table of stress_test"):
        stress_test_report(pd.DataFrame(), X, tmp_path / "report.html")


PROBE = """<iframe src="report.html" width="{width}" height="900"></iframe><script>
onload = () => {{
  const view = frames[0], page = view.document;
  const look = s => view.getComputedStyle(page.querySelector(s));
  document.body.textContent = JSON.stringify({{
    requests: view.performance.getEntriesByType("resource").length,
    images: [...page.images].map(image => image.naturalWidth > 0),
    days: [...page.querySelectorAll("figure.day > svg")].map(day => day.clientHeight > 60),
    overflow: page.documentElement.scrollWidth > view.innerWidth,
    headings: [...page.querySelectorAll(".subject h2")].map(heading => heading.innerText),
    lines: ["path.measured", "path.filled"].map(s => [look(s).stroke, look(s).strokeDasharray]),
  }});
}};
</script>"""


@pytest.mark.parametrize("width", [1200, 380])
def test_in_a_browser(X, page, tmp_path, width):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    html = page(X.rename({"sim001": "<b>one</b>"}))
    assert not re.search(r'<script|(src|href)="(?!data:|#)', html)
    (tmp_path / "probe.html").write_text(PROBE.format(width=width))
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    command = [
        chromium,
        *("--headless", "--no-first-run", "--allow-file-access-from-files", "--dump-dom"),
        *(f"--disable-{feature}" for feature in quiet),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "probe.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(words(dom))
    measured, filled = seen.pop("lines")
    assert measured[0] != filled[0]
    assert measured[1] == "none" != filled[1]
    assert seen == {
        "requests": 0,
        "images": [True] * 2,
        "days": [True] * 6,
        "overflow": False,
        "headings": ["Subject <b>one</b>", "Subject sim002"],
    }
