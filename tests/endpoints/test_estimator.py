import numpy as np
import pandas as pd
import pytest
from helpers import blank, cohort_of, recording, wavy
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from sklearn_cgm.endpoints import GlycemicEndpoints
from sklearn_cgm.impute import CGMImputer, LerpImputer, RegimeRouter
from sklearn_cgm.io import load, save
from sklearn_cgm.metrics import ENDPOINTS, gap_scorer, glycemic_summary
from sklearn_cgm.model_selection import DropoutSplit
from sklearn_cgm.preprocessing import RegularGrid

ENDPOINTS = list(ENDPOINTS)


class Noise(BaseEstimator):
    """Another library's imputer: it draws each gap's values around 150."""

    asked = []  # noqa: RUF012

    def fit(self, X, y=None):
        return self

    def sample(self, X, n_samples, random_state):
        Noise.asked.append((len(X), n_samples))
        rng = np.random.default_rng(random_state)
        noise = (pd.Series(rng.normal(150, 40, len(X)), X.index) for _ in range(n_samples))
        return [X.assign(glucose=X["glucose"].fillna(values)) for values in noise]


@pytest.fixture(scope="module")
def X():
    people = {
        name: recording(wavy(576, seed), tz="Europe/Berlin") for seed, name in enumerate("abc")
    }
    return blank(cohort_of(**people), np.r_[100:172, 700:760, 800:803])


@pytest.fixture(scope="module")
def fitted(X):
    return GlycemicEndpoints(CGMImputer(adapt=False), n_samples=20, random_state=0).fit(X)


def visits(*rows):
    return pd.DataFrame(rows, columns=["subject", "period", "start", "end"])


def test_omit_gives_the_summary_of_the_readings(X):
    options = {"hours": "day", "target_range": (63, 140)}
    table = GlycemicEndpoints("omit", **options).fit_transform(X.dropna())
    pd.testing.assert_frame_equal(table.drop(columns="enough_wear"), glycemic_summary(X, **options))


@pytest.mark.parametrize(
    "imputer",
    [
        LerpImputer(),
        LerpImputer(max_gap="1h"),
        RegimeRouter(),
        make_pipeline(RegularGrid(), LerpImputer()),
    ],
)
@pytest.mark.filterwarnings("ignore:Filled")
def test_an_imputer_that_does_not_sample_fills_once(X, imputer):
    endpoints = GlycemicEndpoints(imputer).fit(X)
    table = endpoints.transform(X.dropna())
    expected = glycemic_summary(clone(imputer).fit_transform(X))
    pd.testing.assert_frame_equal(table[ENDPOINTS], expected[ENDPOINTS])
    assert table["wear_time"].tolist() == glycemic_summary(X)["wear_time"].tolist()
    assert list(table.columns) == list(endpoints.get_feature_names_out())
    assert len(endpoints.draws(X)) == 3


def test_an_imputer_that_returns_an_array(X):
    table = GlycemicEndpoints(SimpleImputer(strategy="constant", fill_value=300)).fit_transform(X)
    assert table.loc["a", "time_very_high"] == 12.5


def test_the_table_summarises_the_draws(X, fitted):
    table, draws = fitted.transform(X), fitted.draws(X)
    assert draws.index.names == ["subject", "draw"]
    pd.testing.assert_frame_equal(table[ENDPOINTS], draws.groupby("subject")[ENDPOINTS].mean())
    assert (table["mean_lower"] < table["mean_upper"]).tolist() == [True, True, False]
    assert table.loc["c", ENDPOINTS].tolist() == glycemic_summary(X).loc["c", ENDPOINTS].tolist()


def test_draws_depend_on_neither_row_order_nor_threads_nor_other_subjects(X, fitted):
    with threadpool_limits(2):
        expected = fitted.transform(X)
    with threadpool_limits(1):
        shuffled = fitted.transform(X.dropna().sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(shuffled, expected)
    pd.testing.assert_frame_equal(fitted.transform(X.loc[["b"]]), expected.loc[["b"]])
    assert not clone(fitted).set_params(random_state=1).fit_transform(X).equals(expected)


def test_long_tables(X, fitted):
    polars = pytest.importorskip("polars")
    expected = fitted.transform(X)
    long = X.reset_index().set_axis(["id", "time", "gl"], axis=1)
    endpoints = clone(fitted).set_params(imputer__target="gl")
    pd.testing.assert_frame_equal(endpoints.fit_transform(long), expected)
    table = endpoints.fit_transform(polars.from_pandas(long))
    assert table["subject"].to_list() == ["a", "b", "c"]
    assert table["mean"].to_list() == expected["mean"].tolist()
    endpoints.set_output(transform="polars")
    assert endpoints.transform(polars.from_pandas(long)).equals(table)


def test_an_array_is_one_subject():
    table = GlycemicEndpoints(LerpImputer()).fit_transform(np.array([100, np.nan, 200, 200]))
    assert table.loc[0, ["wear_time", "mean"]].tolist() == [75, 162.5]


def test_earlier_estimates_are_drawn_again(X, fitted):
    filled = X.fillna(100).assign(imputed=X["glucose"].isna())
    pd.testing.assert_frame_equal(fitted.transform(filled), fitted.transform(X))


def test_pipelines_searches_and_frozen_imputers_keep_their_intervals(X, fitted):
    imputer = CGMImputer(adapt=False)
    search = GridSearchCV(
        imputer, {}, cv=DropoutSplit(n_splits=2, random_state=0), scoring=gap_scorer(X, "rmse")
    )
    pipeline = make_pipeline(LerpImputer(max_gap="15min"), imputer)
    for wrapped in (search, pipeline, FrozenEstimator(fitted.imputer_)):
        table = clone(fitted).set_params(imputer=wrapped).fit_transform(X)
        assert table.loc["a", "mean_lower"] < table.loc["a", "mean_upper"]


def test_draws_are_made_a_few_at_a_time(X):
    Noise.asked.clear()
    draws = GlycemicEndpoints(Noise(), n_samples=60).fit(X).draws(X.loc[["a"]])
    assert Noise.asked == [(576, 50), (576, 10)]
    assert draws["mean"].nunique() == 60


def test_it_feeds_a_classifier():
    X = cohort_of(**{f"s{n}": recording(wavy(100, n, 110 + 70 * (n % 2))) for n in range(6)})
    labels = [0, 1] * 3
    model = make_pipeline(
        GlycemicEndpoints("omit").set_output(transform="pandas"), LogisticRegression()
    )
    assert model.fit(X, labels).predict(X).tolist() == labels


def test_the_ends_of_a_period_are_gaps_and_little_wear_is_flagged():
    X = cohort_of(a=recording([100] * 144 + [200] * 144, start="2024-03-01 12:02"))
    periods = visits(
        ("a", "both", "2024-03-01", "2024-03-03"),
        ("a", "morning", "2024-03-02", "2024-03-02 12:00"),
        ("a", "not worn", "2024-05-01", "2024-05-15"),
        ("a", "missed", None, None),
        ("b", "no export", "2024-03-01", "2024-03-03"),
    )
    table = GlycemicEndpoints(LerpImputer(), periods=periods).fit_transform(X)
    assert table.index.tolist() == list(zip(periods["subject"], periods["period"], strict=True))
    assert table["wear_time"].tolist() == [50, 100, 0, 0, 0]
    assert table["enough_wear"].tolist() == [False, True, False, False, False]
    np.testing.assert_array_equal(table["mean"], [150, 200, np.nan, np.nan, np.nan])


def test_a_gap_at_a_periods_edge_is_filled_from_beyond_it():
    X = recording([100, np.nan, np.nan, 160], "1h", "2024-03-01 22:00")
    periods = visits(("p1", 1, "2024-03-02", "2024-03-02 02:00"))
    table = GlycemicEndpoints(LerpImputer(), periods=periods).fit_transform(X)
    assert table[["wear_time", "mean"]].iloc[0].tolist() == [50, 150]


def test_periods_follow_the_local_clock():
    X = cohort_of(a=recording([100] * 72, "1h", "2024-10-26", tz="Europe/Berlin"))
    periods = visits(
        ("a", "local", "2024-10-27", "2024-10-28"),
        ("a", "utc", "2024-10-27T00:00Z", "2024-10-28T00:00Z"),
    )
    table = GlycemicEndpoints("omit", periods=periods).fit_transform(X)
    assert table["n_readings"].tolist() == [25, 24]
    assert table["wear_time"].tolist() == [100, 100]


@pytest.mark.parametrize("start", ["2024-01-02", "2024-07-01"])
def test_visits_with_different_sensors(start):
    first = recording(wavy(96), "15min", visit="before")
    second = recording(wavy(288, 1), start=start, visit="after")
    X = cohort_of(a=pd.concat([first, second.drop(second.index[50:86])]))
    table = GlycemicEndpoints("omit", periods="visit").fit_transform(X)
    assert table["wear_time"].tolist() == [87.5, 100]
    expected = glycemic_summary(X, by="visit")
    pd.testing.assert_frame_equal(table.drop(columns="enough_wear"), expected)


def test_a_slower_sensor_on_a_faster_ones_grid_has_no_gaps():
    first = recording(wavy(97), "15min").asfreq("5min").assign(visit=1)
    X = cohort_of(a=pd.concat([first, recording(wavy(288, 1), start="2024-01-03", visit=2)]))
    table = GlycemicEndpoints(LerpImputer(), periods="visit").fit_transform(X)
    assert table["wear_time"].tolist() == [100, 100]
    expected = glycemic_summary(X, by="visit")
    pd.testing.assert_frame_equal(table.drop(columns="enough_wear"), expected)


def test_a_reading_now_and_then_is_poor_wear():
    X = pd.concat([recording(wavy(288)), recording([100] * 14, "1D", "2024-03-01")])
    periods = visits(("a", 1, "2024-03-01", "2024-03-15"))
    table = GlycemicEndpoints("omit", periods=periods).fit_transform(X)
    assert table["wear_time"].item() == pytest.approx(100 / 288)


@pytest.mark.parametrize(
    "dates", [("02/01/2024", "16/01/2024"), ("1/2/2024", "1/16/2024"), ("02JAN2024", "16JAN2024")]
)
def test_dates_whose_order_is_clear(dates):
    X = recording(np.arange(20) + 100, "1D")
    table = GlycemicEndpoints("omit", periods=visits(("a", 1, *dates))).fit_transform(X)
    assert table[["n_readings", "mean"]].iloc[0].tolist() == [14, 107.5]


def test_a_saved_one_gives_the_same_draws(X, tmp_path):
    periods = visits(
        ("a", 1, pd.Timestamp("2024-01-01 06:00", tz="Europe/Berlin"), "2024-01-02"),
        ("b", 1, "2024-01-01", "2024-01-02"),
        ("c", 1, None, None),
    )
    endpoints = GlycemicEndpoints(CGMImputer(adapt=False), 5, periods=periods).fit(X)
    with pytest.warns(UserWarning, match="ids and dates"):
        save(endpoints, tmp_path / "endpoints.skcgm")
    pd.testing.assert_frame_equal(load(tmp_path / "endpoints.skcgm").draws(X), endpoints.draws(X))


def test_it_ends_a_pipeline_that_puts_a_long_table_on_a_grid():
    X = recording(wavy(288), start="2024-01-01 00:02").reset_index().assign(id="a")
    X = pd.concat([X.drop(index=range(50, 86)), X.iloc[[3]]])
    table = make_pipeline(RegularGrid(), GlycemicEndpoints(LerpImputer())).fit_transform(X)
    assert table["wear_time"].to_dict() == {"a": 87.5}


def test_months_between_visits_are_never_filled():
    days = [blank(recording(wavy(288), start=day), [9]) for day in ("2024-01-01", "2024-07-01")]
    X = cohort_of(a=pd.concat(days).asfreq("5min"))
    Noise.asked.clear()
    with pytest.warns(UserWarning, match="over 28 days were left out"):
        table = GlycemicEndpoints(Noise(), n_samples=19).fit_transform(X)
    assert Noise.asked == [(288, 19)] * 2
    assert table["wear_time"].tolist() == glycemic_summary(X)["wear_time"].tolist()
    assert GlycemicEndpoints(LerpImputer()).fit(X).imputer_.targets_ == ["glucose"]


def test_jitter_makes_no_gap():
    X = recording(wavy(288), start="2024-01-01 00:02")
    X.index += pd.to_timedelta(np.random.default_rng(0).integers(-20, 20, 288), unit="s")
    periods = visits(("a", 1, "2024-01-01", "2024-01-02"))
    table = GlycemicEndpoints(LerpImputer(), periods=periods).fit_transform(X)
    assert table["wear_time"].tolist() == [100]


def test_ids_match_by_text_and_a_subject_with_no_period_is_named():
    X = cohort_of(**{"1": recording([100] * 12), "2": recording([100] * 12)})
    periods = pd.DataFrame(
        {"ID": [1], "Visit": ["v"], "Start date": ["2024-01-01"], "End date": ["2024-01-02"]}
    )
    with pytest.warns(UserWarning, match=r"1 subject \(2\)"):
        table = GlycemicEndpoints("omit", periods=periods).fit_transform(X)
    assert table["n_readings"].to_dict() == {("1", "v"): 12}


DAY = ("a", 1, "2024-01-01", "2024-01-02")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"imputer": "lerp"}, "imputer must be"),
        ({"min_wear": 0.7}, "in per cent"),
        ({"n_samples": 0}, "n_samples"),
        ({"periods": "visit"}, "one of the columns"),
        ({"periods": visits(DAY).drop(columns="end")}, "no column for the end"),
        ({"periods": visits(DAY, DAY)}, "listed twice"),
        ({"periods": visits(("a", 1, "2024-01-01", None))}, "lacks its start or its end"),
        ({"periods": visits(("a", 1, "01/02/2024", "03/02/2024"))}, "such as 2024-03-01"),
        ({"periods": visits(("a", 1, "2024-01-02", "2024-01-02"))}, "must end after"),
        ({"periods": visits(("a", 1, "2024-01-02", "2042-01-02"))}, "over five years"),
        ({"periods": visits(("a", 1, "2024-01-01T00:00Z", "2024-01-02T00:00Z"))}, "time zone"),
        ({"periods": visits(("z", *DAY[1:]))}, "No subject of the periods"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        GlycemicEndpoints(**{"imputer": "omit"} | options).fit_transform(
            cohort_of(a=recording([100, 110]))
        )


def test_a_fault_in_the_recordings_names_its_subject():
    X = cohort_of(a=recording([100, 110]), b=recording([5.5, 6.0]))
    with pytest.raises(ValueError, match="subject b looks like mmol/L"):
        GlycemicEndpoints("omit").fit_transform(X)
    with pytest.raises(ValueError, match=r"duplicate times.*subject a"):
        GlycemicEndpoints("omit").fit_transform(X.iloc[[0, 1, 1]])
