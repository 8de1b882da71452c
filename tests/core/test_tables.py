"""Long tables: how their columns are found, and how they come back."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import blank, cohort_of, long_table, recording, wavy
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.compose import ColumnTransformer
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_cgm.gaps import gap_regimes
from sklearn_cgm.impute import BaseImputer, LerpImputer, LOCFImputer, PCHIPImputer, RegimeRouter
from sklearn_cgm.io import load, save
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.model_selection import FixedGapSplit
from sklearn_cgm.preprocessing import Episodes, RegularGrid

nan = np.nan
TWO = cohort_of(a=recording([100, 100, 100, nan]), b=recording([nan, 300, 300, 300]))
APART = [100] * 4 + [300] * 4
CARBS = np.where(np.arange(900) % 90 == 20, 60, nan)
X = cohort_of(
    **{
        name: blank(recording(wavy(900, seed), start="2024-01-02", carbs=CARBS), np.r_[25:45, 300])
        for seed, name in enumerate("abc")
    }
)
LONG = long_table(X)
FILLED = LerpImputer().fit_transform(X)["glucose"].to_numpy()


@pytest.mark.parametrize("name", ["id", "subject", "Patient ID", "USUBJID", "PtID", "name"])
@pytest.mark.parametrize("times", ["column", "index", "absent", "beside the subjects' index"])
def test_a_column_of_subjects_keeps_people_apart(name, times):
    table = long_table(TWO, name)
    table["time"] += pd.to_timedelta([0] * 4 + [20] * 4, "min")
    table = {
        "column": table,
        "index": table.set_index("time"),
        "absent": table.drop(columns="time"),
    }.get(times, table.set_index(name))
    assert_frame_equal(LerpImputer().fit_transform(table), table.assign(gl=np.array(APART, float)))


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: t.dt.strftime("%Y-%m-%d %H:%M:%S"),
        lambda t: t.dt.strftime("%Y-%m-%dT%H:%M:%S.000Z"),
        lambda t: t.dt.strftime("%Y-%m-%dT%H:%M+05:30"),
        lambda t: t.dt.strftime("%Y/%m/%d %H:%M"),
        lambda t: t.dt.strftime("%d.%m.%Y %H:%M"),
        lambda t: t.dt.strftime("%m/%d/%y %I:%M %p"),
        lambda t: t.dt.strftime("%d-%b-%Y %H:%M:%S").astype("category"),
        lambda t: t.astype("M8[s]").astype("int64"),
        lambda t: t.astype("M8[ms]").astype("int64").astype(float),
        lambda t: t.astype(object),
        lambda t: t.astype("timestamp[us][pyarrow]"),
    ],
)
def test_times_may_be_spelt_in_any_way(spell):
    table = LONG.assign(time=spell(LONG["time"]))
    assert_frame_equal(LerpImputer().fit_transform(table), table.assign(gl=FILLED))
    starts = gap_regimes(table)["start"].dt.tz_localize(None)
    assert starts.tolist() == gap_regimes(X)["start"].tolist()


def test_a_date_and_a_clock_make_one_time():
    times = LONG["time"].dt
    table = LONG.assign(Date=times.strftime("%d/%m/%Y"), time=times.strftime("%H:%M"))
    assert_frame_equal(gap_regimes(table), gap_regimes(X))


def test_text_with_offsets_crosses_a_clock_change():
    rows = recording(wavy(100), start="2024-10-26 22:00", tz="Europe/London").reset_index()
    assert gap_regimes(rows.assign(time=rows["time"].map(pd.Timestamp.isoformat))).empty


@pytest.mark.parametrize("name", ["gl", "sgv", "Glucose Value (mg/dL)", "value"])
@pytest.mark.parametrize("named", [False, True])
def test_glucose_is_glucose_whatever_its_name(name, named):
    frame, target = X.rename(columns={"glucose": name, "carbs": "CHO"}), name if named else None
    router = RegimeRouter(meal=PCHIPImputer(target=target), target=target).fit(frame)
    expected = RegimeRouter(meal=PCHIPImputer()).fit(X)
    assert "meal" in set(router.routes(frame)["regime"])
    assert_frame_equal(router.transform(frame).set_axis(X.columns, axis=1), expected.transform(X))


def test_a_column_keeps_the_meaning_that_it_had_at_fit(tmp_path):
    table = long_table(X, glucose="value")
    save(LerpImputer().fit(table), tmp_path / "model.skcgm")
    low = long_table(TWO / 2 - 5, glucose="value")
    assert load(tmp_path / "model.skcgm").transform(low)["value"].tolist() == [45] * 4 + [145] * 4


def test_without_a_signal_only_logs_and_ids_are_left_alone():
    gappy = [1, nan, 3]
    frame = recording(gappy, name="a", b=gappy, bolus=gappy, patient_id=[7, nan, 7], note="x")
    filled = LerpImputer().fit_transform(frame).notna().all()
    assert list(filled.index[~filled]) == ["bolus", "patient_id"]
    assert LerpImputer(target="bolus").fit_transform(frame)["bolus"].tolist() == [1, 2, 3]


def test_an_id_that_numbers_the_rows_is_no_subject():
    table = long_table(X, "patient").assign(id=np.arange(len(X)))
    assert_allclose(LerpImputer().fit_transform(table)["gl"], FILLED)


def test_mmol_under_another_name_is_still_interpolated_in_an_indexed_frame():
    mmol = X.rename(columns={"glucose": "gl"}) / 18
    assert_allclose(LerpImputer().fit_transform(mmol)["gl"], FILLED / 18)
    with pytest.warns(UserWarning, match="looks like mmol/L"):
        gap_regimes(mmol)


STRAY = LONG.assign(time=LONG["time"].mask(LONG.index == 1000, pd.Timestamp("1970-01-01")))


@pytest.mark.parametrize(
    ("bad", "cause", "remedy"),
    [
        (LONG.assign(patient=1), 'duplicate times.*"subject"', {"id": "subject"}),
        (LONG.assign(sgv=LONG["gl"] + 5), r"\['gl', 'sgv'\].*\"glucose\"", {"gl": "glucose"}),
        (long_table(X, "who"), 'duplicate times.*"subject"', {"who": "subject"}),
        (LONG.assign(gl=LONG["gl"] / 18), "looks like mmol/L", None),
        (LONG.assign(time=np.arange(len(X))), "to_timedelta", None),
        (LONG[:99].assign(time=LONG["time"].dt.strftime("%d/%m/%Y %X")), "month is first", None),
        (LONG.astype({"time": str}).replace("2024-01-03 00:05:00", "x"), "'x' in 'time'", None),
        (LONG.assign(id=LONG["id"].mask(LONG.index == 5)), "no subject", None),
        (STRAY, "Row 1000 of X, subject b at 1970-01-01", None),
        (STRAY.set_index(["id", "time"]), "Row 1000 of X", None),
    ],
)
def test_doubt_is_an_error_with_a_remedy_that_works(bad, cause, remedy):
    with pytest.raises(ValueError, match=cause):
        LerpImputer().fit_transform(bad)
    if remedy:
        filled = LerpImputer().fit_transform(bad.rename(columns=remedy))
        assert_allclose(filled.iloc[:, 2], FILLED)


def test_regular_grid_refuses_a_stray_date_too():
    with pytest.raises(ValueError, match="1970-01-01"):
        RegularGrid().fit_transform(STRAY)


def test_polars_comes_back_as_it_came():
    table = pl.DataFrame(
        {"gl": [100, None, 110, None, None, 140], "arm": "x", "id": 7}
    ).with_columns(time=pl.Series([f"2024-01-01 00:{m:02}" for m in range(0, 30, 5)]))
    filled = LerpImputer(max_gap="5min").fit_transform(table)
    assert filled.drop("gl").equals(table.drop("gl")) and filled.columns == table.columns
    assert filled["gl"].to_list() == [100, 105, 110, None, None, 140]
    assert LerpImputer().fit_transform(table["gl"]).to_list() == [100, 105, 110, 120, 130, 140]
    assert gap_regimes(table)["n_missing"].to_list() == [1, 2]
    with pytest.raises(TypeError, match="collect"):
        LerpImputer().fit(table.lazy())


@pytest.mark.parametrize("convert", [lambda table: table, pl.from_pandas])
def test_transformers_that_change_the_rows_keep_the_layout(convert):
    table = convert(LONG.assign(arm="treated").dropna(subset="gl"))
    filled = make_pipeline(RegularGrid(), LerpImputer()).fit_transform(table)
    assert type(filled) is type(table) and list(filled.columns) == list(table.columns)
    assert_allclose(filled["gl"].to_numpy(), FILLED)
    assert set(filled["arm"]) == {"treated"}
    episodes = Episodes(max_gap="1h").fit_transform(table)
    assert list(episodes.columns) == list(table.columns)
    assert sorted(set(episodes["id"])) == ["a_1", "a_2", "b_1", "b_2", "c_1", "c_2"]


@pytest.mark.parametrize("library", ["pandas", "polars", "text", "time index"])
def test_searches_score_a_long_table_as_they_score_the_frame(library):
    table = {
        "polars": pl.from_pandas(LONG),
        "text": LONG.astype({"time": str}).sample(frac=1, random_state=0),
        "time index": LONG.set_index("time"),
    }.get(library, LONG)
    cv = FixedGapSplit(gap_length="1h", n_splits=2, random_state=0)
    expected = cross_val_score(PCHIPImputer(), X, cv=cv, scoring=gap_scorer(X))
    picked = [name for name in ("gl", "time", "id") if name in table.columns]
    for output in ("default", "polars" if library == "polars" else "pandas"):
        columns = ColumnTransformer([("fill", LOCFImputer(), picked)], remainder="passthrough")
        search = GridSearchCV(
            make_pipeline(columns.set_output(transform=output)),
            {"columntransformer": [columns], "columntransformer__fill": [PCHIPImputer()]},
            cv=cv,
            scoring=gap_scorer(table),
            error_score="raise",
        )
        assert search.fit(table).best_score_ == pytest.approx(expected.mean())


@pytest.mark.parametrize("values", [[100, 110, *[nan] * 4032, 120], [100] + [nan] * 20])
def test_a_fill_that_nothing_informs_is_announced(values):
    with pytest.warns(UserWarning, match="max_gap=.*sampled fillings"):
        assert LerpImputer().fit_transform(recording(values))["glucose"].notna().all()
    with warnings.catch_warnings(action="error"):
        LerpImputer(max_gap="4h").fit_transform(recording(values))
        LerpImputer().fit_transform(recording([99, 98, 97, *values]).dropna())


def test_a_subclass_may_have_its_own_init_and_its_own_names():
    class Meals(BaseImputer):
        def __init__(self, window=3):
            self.window = window

        def fill(self, signal, context):
            assert signal.name == "gl" and context["CHO"].equals(context["carbs"])
            return signal.fillna(self.window)

    table = LONG.rename(columns={"carbs": "CHO"})
    assert_frame_equal(Meals(50).fit_transform(table), table.fillna({"gl": 50}))


def test_a_numbered_visit_goes_on_through_a_gap_and_a_measurement_does_not():
    times = pd.Timestamp("2025-01-01") + pd.to_timedelta([0, 5, 15, 20, 30], "min")
    table = pd.DataFrame({"id": "a", "time": times, "gl": 100.0, "visit": [1, 1, 1, 1, 2]})
    result = RegularGrid(step="5min").fit_transform(table.assign(steps=0))
    assert result["visit"].fillna(-1).tolist() == [1, 1, 1, 1, 1, -1, 2]
    assert result["steps"].isna().sum() == 2


def test_a_row_with_no_subject_is_named():
    with pytest.raises(ValueError, match="no subject or no time: 1 in all, such as row 5"):
        LerpImputer().fit(LONG.assign(id=LONG["id"].mask(np.arange(len(LONG)) == 5)))
