import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import long_table, recording
from matplotlib import dates
from matplotlib.figure import Figure

from sklearn_cgm import plot
from sklearn_cgm.impute import CGMImputer, LerpImputer, LOCFImputer
from sklearn_cgm.metrics import clarke_zones


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture
def truth():
    times = pd.date_range("2024-03-01", periods=288, freq="5min", tz="Asia/Tokyo")
    index = pd.MultiIndex.from_product([["a", "$b^$"], times], names=["subject", "time"])
    frame = pd.DataFrame({"glucose": 100.0, "carbs": 0.0, "bolus": 0.0}, index)
    frame.iloc[24:30, 0] = 130
    frame.iloc[20] = [100, 45, 3.5]
    return frame


@pytest.fixture
def X(truth):
    """Gaps of 30 min at 02:00, 5 min at 10:00 and 5 h at 15:00."""
    frame = truth.copy()
    frame.iloc[[*range(24, 30), 120, *range(180, 240)], 0] = np.nan
    return frame


def lines(ax):
    ax.figure.draw_without_rendering()
    return {line.get_label(): line for line in ax.lines}


def drawn(line):
    return np.flatnonzero(np.isfinite(line.get_ydata())).tolist()


def test_trace_tells_filled_from_measured(X, ax):
    filled = LerpImputer(max_gap="4h").fit_transform(X)
    interval = pd.DataFrame({"lower": filled["glucose"] - 7, "upper": filled["glucose"] + 9})
    assert plot.plot_trace(X, filled.iloc[::-1], interval=interval, subject="a", ax=ax) is ax
    found = lines(ax)
    np.testing.assert_array_equal(found["Measured"].get_ydata(), X.loc["a", "glucose"])
    assert drawn(found["Filled"]) == [*range(23, 31), 119, 120, 121]
    assert found["Filled"].get_linestyle() != found["Measured"].get_linestyle()
    assert dates.num2date(found["Meal"].get_xdata()[0]) == X.index[20][1]
    assert [text.get_text().strip() for text in ax.texts] == ["45 g", "3.5 U"]
    band = next(each for each in ax.collections if each.get_label() == "Interval")
    assert set(np.concatenate([path.vertices[:, 1] for path in band.get_paths()])) == {93, 100, 109}
    assert ax.get_ylim()[0] > 80


def test_trace_reads_start_and_end_on_the_local_clock(X, ax):
    plot.plot_trace(X, subject="$b^$", start="2024-03-01 06:00", end="2024-03-01 07:00", ax=ax)
    assert len(lines(ax)["Measured"].get_xdata()) == 13
    assert ax.get_xticklabels()[0].get_text() == "06:00"


def test_trace_of_an_array(ax):
    values = np.array([70.0, np.nan, 74.0])
    plot.plot_trace(values, LerpImputer().fit_transform(values), ax=ax)
    assert lines(ax)["Filled"].get_ydata().tolist() == [70, 72, 74]


def test_gap_under_several_imputers(X, truth, ax):
    filled = {"Lerp": LerpImputer().fit_transform(X), "LOCF": LOCFImputer().fit_transform(X)}
    plot.plot_gap(
        X, filled, truth=truth, subject="a", at="2024-03-01 03:00", context="10min", ax=ax
    )
    found = lines(ax)
    assert found["Hidden truth"].get_ydata()[1:-1].tolist() == [100, *[130] * 6, 100]
    assert drawn(found["Lerp"]) == drawn(found["LOCF"]) == list(range(1, 9))


def test_gap_is_by_default_the_longest_that_was_filled(X, ax):
    plot.plot_gap(X, LerpImputer(max_gap="4h").fit_transform(X), subject="a", ax=ax)
    assert len(drawn(lines(ax)["Filled"])) == 8


def test_gap_starts_count_absent_rows_on_the_local_clock(X, ax):
    plot.plot_gap_starts(X.dropna(), ax=ax)
    assert np.flatnonzero([bar.get_height() for bar in ax.patches]).tolist() == [2, 10, 15]


def test_gap_lengths(X, ax):
    plot.plot_gap_lengths(X, ax=ax)
    bars = zip(ax.get_xticklabels(), ax.patches, strict=True)
    counts = {label.get_text(): bar.get_height() for label, bar in bars if bar.get_height()}
    assert counts == {"≤ 5 min": 1, "≤ 30 min": 1, "≤ 24 h": 1}


@pytest.mark.parametrize("draw", [plot.plot_gap_starts, plot.plot_gap_lengths])
def test_no_gaps_give_an_empty_chart(truth, ax, draw):
    assert sum(bar.get_height() for bar in draw(truth, ax=ax).patches) == 0


def test_error_by_gap_length(X, truth, ax):
    plot.plot_error_by_gap_length(X, {"Lerp": LerpImputer().fit_transform(X)}, truth, ax=ax)
    assert lines(ax)["Lerp"].get_ydata().tolist() == [0, 30, 0]


def test_distributions_share_their_bins(ax):
    plot.plot_distributions([60, 100, 100, 200], {"flat": [100] * 4}, bins=7, ax=ax)
    true, flat = (patch.get_data() for patch in ax.patches)
    assert true.values.tolist() == [25, 0, 50, 0, 0, 0, 25]
    assert flat.values.tolist() == [0, 0, 100, 0, 0, 0, 0]


def test_clarke_borders_and_letters_agree_with_the_zones(ax):
    plot.plot_clarke_grid([100], [100], ax=ax)
    for text in ax.texts:
        assert clarke_zones(*([value] for value in text.get_position()))[0] == text.get_text()
    for line in ax.lines:
        corners = line.get_xydata()
        for middle in (corners[1:] + corners[:-1]) / 2:
            around = middle + np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
            assert len(set(clarke_zones(*around.T))) == 2, middle


def test_profile_has_the_percentiles_of_each_time_of_day(ax):
    # 21 days at 100 to 300 mg/dL, with no reading from noon on.
    values = np.repeat(np.arange(100.0, 301, 10), 288)
    X = recording(values, tz="Asia/Tokyo", imputed=np.arange(len(values)) % 288 >= 144)
    median = lines(plot.plot_profile(X, ax=ax))["Median"].get_xydata()
    assert dict(median.tolist())[6] == 200
    assert np.isnan(dict(median.tolist())[18])
    spans = [band.get_paths()[0].vertices[:, 1] for band in ax.collections]
    assert [(band.min(), band.max()) for band in spans] == [(150, 250), (110, 290)]


def all_plots(X, truth, signal):
    """The figure's marks and labels, with each function drawn from tables in one layout."""
    imputer = CGMImputer(adapt=False).fit(X)
    filled, axes = imputer.transform(X), iter(Figure().subplots(8))
    plot.plot_trace(X, filled, interval=imputer.predict_interval(X), subject="a", ax=next(axes))
    plot.plot_gap(X, {"CGM": filled}, truth=truth, subject="a", ax=next(axes))
    plot.plot_error_by_gap_length(X, filled, truth, ax=next(axes))
    plot.plot_gap_starts(X, ax=next(axes))
    plot.plot_gap_lengths(X, ax=next(axes))
    plot.plot_profile(X, subject="a", ax=next(axes))
    plot.plot_distributions(truth[signal], filled[signal], ax=next(axes))
    figure = plot.plot_clarke_grid(truth[signal], filled[signal], ax=next(axes)).figure
    marks = [line.get_xydata() for ax in figure.axes for line in ax.lines]
    marks += [path.vertices for ax in figure.axes for c in ax.collections for path in c.get_paths()]
    marks += [patch.get_verts() for ax in figure.axes for patch in ax.patches]
    return np.concatenate(marks), [(ax.get_xlabel(), ax.get_ylabel()) for ax in figure.axes]


@pytest.mark.filterwarnings("ignore:Filled")
@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_long_table_in_any_order_gives_the_same_figures(X, truth, library):
    convert = pytest.importorskip(library).DataFrame
    long = (convert(long_table(each).sample(frac=1, random_state=0)) for each in (X, truth))
    (marks, labels), expected = all_plots(*long, "gl"), all_plots(X, truth, "glucose")
    np.testing.assert_allclose(marks, expected[0])
    assert labels == expected[1]


def test_bad_input_is_named(X, truth, ax):
    with pytest.raises(ValueError, match=r"one of the subjects in X \('a', "):
        plot.plot_trace(X, ax=ax)
    with pytest.raises(ValueError, match="rows of X"):
        plot.plot_trace(X, X.iloc[:10], subject="a", ax=ax)
    with pytest.raises(ValueError, match="no row from"):
        plot.plot_trace(X, subject="a", start="2030-01-01", ax=ax)
    with pytest.raises(ValueError, match="no gap"):
        plot.plot_gap(X, X, subject="a", ax=ax)
    with pytest.raises(ValueError, match="no reading that X lacks"):
        plot.plot_error_by_gap_length(X, truth, X, ax=ax)


def test_matplotlib_loads_on_first_use():
    code = "import sys, sklearn_cgm.plot, sklearn_cgm.report; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_trace_shows_the_subjects_own_clock_across_a_change(ax):
    offsets = np.where(np.arange(288) < 120, -420, -480)
    X = recording(np.arange(288) + 100, start="2024-11-02 23:00", tz="UTC", utc_offset=offsets)
    plot.plot_trace(X, start="2024-11-02 20:00", end="2024-11-03 06:00", ax=ax)
    measured = lines(ax)["Measured"]
    assert measured.get_ydata()[[0, -1]].tolist() == [148, 280]  # eleven hours
    assert np.diff(measured.get_xdata()).min() > 0
    labels = [label.get_text() for label in pickle.loads(pickle.dumps(ax)).get_xticklabels()]
    assert (labels[0], labels[-1]) == ("20:00", "06:00")


def test_a_legend_is_no_wider_than_its_axes(X, truth):
    ax = Figure(figsize=(4, 4), layout="constrained").add_subplot()
    filled = dict.fromkeys(["a long name", "another", "a third"], LerpImputer().fit_transform(X))
    plot.plot_gap(X, filled, truth=truth, subject="a", ax=ax).figure.draw_without_rendering()
    assert ax.get_position().width > 0.75


def test_a_stress_test_is_drawn_as_it_is_tested(ax):
    values = pd.DataFrame({"line": [10, 20, 30], "worse": [12, 23, 34], "better": [9, 17, 31]})
    scores = values.rename_axis("subject").reset_index().melt("subject", var_name="imputer")
    scores = scores.assign(protocol="dropout", regime="all", metric="rmse")
    found = lines(plot.plot_stress_test(scores, ax=ax))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["better", "worse"]
    assert found["A person"].get_xdata().tolist() == [-1, -3, 1]
    assert found["Mean, with its 95% interval"].get_xdata().tolist() == [-1, 3]
    assert ax.child_axes[0].get_yticklabels()[0].get_text().startswith("wins 2 of 3, p = 0.478")
    pooled = scores.query("subject == 0").drop(columns="subject").assign(ci_low=8, ci_high=13)
    bars = plot.plot_stress_test(pooled, ax=Figure().add_subplot()).patches
    assert [bar.get_width() for bar in bars] == [9, 10, 12]
