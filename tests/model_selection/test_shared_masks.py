"""Masks as tables, and the masks of released seeds."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import blank, cohort_of, long_table, recording, wavy
from sklearn.model_selection import cross_val_score

from sklearn_cgm import model_selection
from sklearn_cgm.impute import LerpImputer
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.model_selection import DropoutSplit, PredefinedGapSplit, stress_test

# For random_state=7, the count and the sum of each fold's test rows.
RELEASED = {
    "DropoutSplit": [(10, 26058), (19, 24343), (15, 5376)],
    "FixedGapSplit": [(576, 1326852), (288, 829284), (288, 497484)],
    "HypoglycemiaSplit": [(264, 454164), (132, 226362), (120, 480996)],
    "MealPeakSplit": [(368, 1044026), (183, 103324), (180, 516864)],
    "MixedSplit": [(638, 2236194), (315, 555950), (401, 216655)],
    "RandomSplit": [(231, 403046), (115, 464144), (115, 199126)],
    "StableSplit": [(232, 802568), (116, 65708), (116, 201221)],
}


@pytest.fixture(scope="module")
def X():
    carbs = np.where(np.arange(1152) % 96 == 90, 40.0, 0.0)
    return cohort_of(
        **{f"p{n}": recording(wavy(1152, n, 105).round(), carbs=carbs) for n in range(4)}
    )


def through_csv(table):
    return pd.read_csv(io.StringIO(table.to_csv(index=False)))


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_seed_keeps_its_mask_and_the_mask_survives_a_file(X, name):
    protocol = getattr(model_selection, name)(random_state=7)
    assert [(len(test), test.sum()) for _, test in protocol.split(X)] == RELEASED[name]
    assert PredefinedGapSplit(through_csv(protocol.gap_table(X))).mask(X).equals(protocol.mask(X))


def across_autumn():
    return recording(wavy(600), start="2024-10-26", tz="Europe/Berlin")


def with_offsets():
    X = across_autumn().tz_convert("UTC")
    return X.assign(utc_offset=np.where(np.arange(600) < 276, 120, 60))


LAYOUTS = {
    "ids with zeros": lambda X: X.rename(lambda name: f"00{name[1]}", level="subject"),
    "numbered ids": lambda X: X.rename(lambda name: int(name[1]), level="subject"),
    "long and shuffled": lambda X: long_table(X).sample(frac=1, random_state=0),
    "absent rows": lambda X: X.drop(X.index[5::41]),
    "jitter": lambda X: long_table(X).assign(
        time=lambda t: t["time"] + pd.to_timedelta(np.arange(len(t)) * 7 % 23, "s")
    ),
    "clock change": lambda X: across_autumn(),
    "offsets": lambda X: with_offsets(),
    "offsets and no zone": lambda X: with_offsets().tz_localize(None),
    "array": lambda X: wavy(600),
    "polars": lambda X: pytest.importorskip("polars").from_pandas(long_table(X)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_mask_comes_back_whatever_the_layout(X, layout):
    X, protocol = LAYOUTS[layout](X), DropoutSplit(ratio=0.4, random_state=0)
    gaps = protocol.gap_table(X)
    for table in (gaps, through_csv(gaps.to_pandas() if layout == "polars" else gaps)):
        assert list(PredefinedGapSplit(table).mask(X)) == list(protocol.mask(X))


def test_the_start_is_hidden_and_the_end_is_not():
    X = blank(recording(wavy(12)), [3])
    starts, ends = ["00:10", "00:15", "00:52"], ["00:25", "00:21", "02:00"]
    gaps = "2024-01-01 " + pd.DataFrame({"start": starts, "end": ends})
    splitter = PredefinedGapSplit(gaps)
    assert np.flatnonzero(splitter.mask(X)).tolist() == [2, 4, 11]
    assert splitter.gap_table(X)["end"].dt.minute.tolist() == [15, 25, 0]
    assert splitter.get_n_splits() == 1


def test_times_with_no_zone_are_on_the_subjects_own_clock():
    gaps = pd.DataFrame({"start": ["2024-10-26 01:00"], "end": ["2024-10-26 01:10"]})
    for X in (across_autumn(), with_offsets()):
        assert np.flatnonzero(PredefinedGapSplit(gaps).mask(X)).tolist() == [12, 13]


def test_a_table_may_name_its_subjects_as_a_long_table_does(X):
    protocol = DropoutSplit(ratio=0.1, random_state=0)
    gaps, mask = protocol.gap_table(X).rename(columns={"subject": "id"}), protocol.mask(X)
    assert PredefinedGapSplit(gaps).mask(X).equals(mask)
    assert PredefinedGapSplit(gaps.set_index("id")).mask(X).equals(mask)
    assert PredefinedGapSplit(gaps.query("id == 'p1'")).mask(X.loc["p1"]).equals(mask.loc["p1"])


def test_a_table_serves_as_cv_and_as_a_protocol(X):
    protocol = DropoutSplit(ratio=0.1, random_state=0)
    shared = PredefinedGapSplit(protocol.gap_table(X))
    first, second = (stress_test([LerpImputer()], X, {"a": each}) for each in (protocol, shared))
    pd.testing.assert_frame_equal(first, second)
    two = PredefinedGapSplit(shared.gaps.query("subject < 'p2'"))
    scores = cross_val_score(LerpImputer(), X, cv=two, scoring=gap_scorer(X))
    assert len(scores) == 2 and (scores < 0).all()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda g: g.drop(columns="end"), "no column for the end"),
        (lambda g: g.drop(columns="subject"), "X has 4 subjects"),
        (lambda g: g.assign(end=g["start"]), "does not end after"),
        (lambda g: g.assign(end=g["end"].shift()), "Row 0 of gaps lacks"),
        (lambda g: g.assign(subject="nobody"), "lacks the subjects nobody"),
        (lambda g: g.assign(start="01/02/2024 10:00"), "begin with its year"),
        (lambda g: g.assign(start=0, end=5), "must be times"),
        (lambda g: g.assign(end=g["end"].dt.tz_localize("UTC")), "Only some times"),
        (lambda g: g.assign(start="2024-01-01T01:00Z", end="2024-01-01T02:00Z"), "X have none"),
        (lambda g: g.iloc[:0], "no rows"),
    ],
)
def test_a_bad_table_names_its_cause(X, spoil, cause):
    with pytest.raises(ValueError, match=cause):
        PredefinedGapSplit(spoil(DropoutSplit(random_state=0).gap_table(X))).mask(X)


def test_spans_that_hide_nothing_are_counted(X):
    gaps = DropoutSplit(ratio=0.1, random_state=0).gap_table(X)
    with pytest.warns(UserWarning, match=f"{(gaps['subject'] == 'p3').sum()} of the.*subjects p3"):
        PredefinedGapSplit(gaps).mask(X.drop("p3"))


def test_dropouts_start_by_the_subjects_own_clock():
    X = recording(wavy(2000), tz="UTC", utc_offset=-480)
    at_three = [float(hour == 3) for hour in range(24)]
    gaps = DropoutSplit(onset=at_three, max_length="40min", random_state=0).gap_table(X)
    assert set(gaps["start"].dt.hour) == {11}
