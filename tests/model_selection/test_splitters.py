"""Every splitter, held to its protocol's conditions by checks that share none of its code."""

import numpy as np
import pandas as pd
import pytest
from helpers import blank, cohort_of, recording, runs, wavy
from hypothesis import given, settings, strategies as st
from sklearn.base import clone

from sklearn_cgm import model_selection
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.model_selection import (
    DropoutSplit,
    FixedGapSplit,
    GapDurations,
    HypoglycemiaSplit,
    MealPeakSplit,
    MixedSplit,
    RandomSplit,
    StableSplit,
)

pytestmark = pytest.mark.filterwarnings("ignore:StableSplit reached")
KINDS = [
    getattr(model_selection, name)
    for name in model_selection.__all__
    if name.endswith("Split") and name != "PredefinedGapSplit"
]
SEEDS = st.integers(0, 1000)


@pytest.fixture(scope="module", params=["5min", "15min"])
def X(request):
    X = make_cgm(n_subjects=8, n_days=8, step=request.param, random_state=1)
    return blank(X, np.random.default_rng(0).random(len(X)) < 0.004)


def spans(X, mask):
    """Each hidden span's subject, start and stop, with the subject's step in minutes."""
    found = []
    for subject, rows in X.groupby("subject"):
        rows = rows.droplevel("subject")
        step = (rows.index[1] - rows.index[0]).seconds // 60
        found += [(rows, start, stop, step) for start, stop in runs(mask.loc[subject])]
    assert found
    return found


def subjects(X, rows):
    return set(X.index.get_level_values("subject")[rows])


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=3)
@given(seed=SEEDS)
def test_a_span_is_measured_and_has_a_visible_reading_on_each_side(X, kind, seed):
    splitter = kind(random_state=seed)
    mask = splitter.mask(X)
    for rows, start, stop, _ in spans(X, mask):
        assert 0 < start < stop < len(rows)
        assert rows["glucose"].iloc[start - 1 : stop + 1].notna().all()
    scrambled = X.dropna(subset="glucose").sample(frac=1, random_state=seed)
    assert clone(splitter).mask(scrambled).sum() == pytest.approx(mask.sum(), rel=0.1)
    assert clone(splitter).mask(X.iloc[::-1]).equals(mask.iloc[::-1])


@pytest.mark.parametrize("kind", KINDS)
def test_folds_hold_whole_subjects_out_and_share_out_the_mask(X, kind):
    splitter = kind(n_splits=3, random_state=0)
    folds = list(splitter.split(X))
    assert len(folds) == splitter.get_n_splits() == 3
    for train, test in folds:
        assert len(test)
        assert not subjects(X, train) & subjects(X, test)
        assert len(train) == len(X.loc[list(subjects(X, train))])
    tested = np.sort(np.concatenate([test for _, test in folds]))
    assert tested.tolist() == np.flatnonzero(splitter.mask(X)).tolist()


def test_groups_stay_together_and_one_split_holds_people_out(X):
    person = X.index.codes[0] // 2
    for n_splits in (1, 4):
        folds = list(RandomSplit(n_splits, random_state=0).split(X, groups=person))
        assert len(folds) == n_splits
        assert all(not set(person[train]) & set(person[test]) for train, test in folds)
    with pytest.raises(ValueError, match="one label"):
        next(RandomSplit().split(X, groups=np.arange(len(X)) % 5))
    with pytest.raises(ValueError, match="more folds than subjects"):
        next(RandomSplit(5).split(X, groups=person))


def test_one_subject_trains_on_its_visible_rows():
    (train, test), (_, other) = RandomSplit(2, random_state=0).split(recording(wavy(100)))
    assert sorted([*train, *test]) == list(range(100))
    assert test.tolist() != other.tolist()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("values", [[100], [np.nan] * 50])
@pytest.mark.filterwarnings("ignore:X logs no meals")
def test_nothing_to_hide_is_an_error(kind, values):
    with pytest.raises(ValueError, match=r"nothing to hide: X has \d reading"):
        kind().mask(recording(values))


def test_protocols_say_what_they_need():
    high = recording(np.full(600, 250))
    for kind, need in [(StableSplit, "calm"), (HypoglycemiaSplit, "low episode")]:
        with pytest.raises(ValueError, match=need):
            kind().mask(high)
    with pytest.raises(ValueError, match="needs a glucose column"):
        StableSplit().mask(high.rename(columns={"glucose": "heart_rate"}))
    low = recording(np.r_[[100] * 20, [60] * 4, [100] * 20])
    with pytest.raises(ValueError, match="only 1 of 3 subjects"):
        next(HypoglycemiaSplit().split(cohort_of(a=high, b=high, c=low)))


@settings(max_examples=5)
@given(seed=SEEDS, ratio=st.sampled_from([0.1, 0.3]))
def test_protocol_a(X, seed, ratio):
    mask = StableSplit(ratio=ratio, random_state=seed).mask(X)
    for rows, start, stop, step in spans(X, mask):
        window = rows["glucose"].iloc[start:stop]
        assert len(window) * step <= 30
        assert window.between(70, 140).all()
        assert window.max() - window.min() < 25
        assert np.mean(np.abs(np.gradient(rows["glucose"], step))[start:stop] < 0.6) >= 0.85
        assert not rows[["carbs", "bolus"]].iloc[max(0, start - 60 // step) : stop].any(axis=None)
    days = [X.index.codes[0], X.index.get_level_values("time").date]
    assert (mask.groupby(days).sum() <= ratio * X["glucose"].groupby(days).count() + 0.5).all()


def test_protocol_a_meets_its_ratio_or_reports_the_one_reached():
    mask = StableSplit(ratio=0.1, random_state=0).mask(recording(np.full(288, 100)))
    assert sorted(stop - start for start, stop in runs(mask)) == [5, 6, 6, 6, 6]
    with pytest.warns(UserWarning, match=r"reached a ratio of 2\.1%, not 10\.1%"):
        StableSplit().mask(recording(np.r_[[100] * 9, [200] * 279]))
    with pytest.raises(ValueError, match="nothing to hide"):  # a fast fall is not stable
        StableSplit(max_spread=None).mask(recording(np.arange(140, 70, -3.5)))


@settings(max_examples=4)
@given(seed=SEEDS, n_peaks=st.integers(1, 3))
def test_protocol_b(X, seed, n_peaks):
    found = spans(X, MealPeakSplit(n_peaks=n_peaks, random_state=seed).mask(X))
    for rows, start, stop, step in found:
        assert 210 <= (stop - start) * step <= 240
        assert rows.index[start].date() == rows.index[stop - 1].date()
        eaten = np.flatnonzero(rows["carbs"] > 0)
        meals = eaten[np.diff(eaten, prepend=-999) * step >= 60]
        means = rows["glucose"].rolling(3, center=True).mean().fillna(0).to_numpy()
        allowed = []
        for meal, following in zip(meals, [*meals[1:], len(rows)], strict=True):
            search = np.arange(meal + 15 // step, min(meal + 240 // step + 1, following))
            peaks = search[np.isclose(means[search], means[search].max(initial=0))]
            allowed += [max(meal, peak - (stop - start) // 2) for peak in peaks]
        assert start in allowed
    per_day = pd.Series([(id(rows), rows.index[start].date()) for rows, start, *_ in found])
    assert per_day.value_counts().max() == n_peaks


def test_protocol_b_without_meals_finds_prominent_peaks_and_says_so():
    bump = 60 * np.exp(-(((np.arange(288) - 100) / 10) ** 2))
    with pytest.warns(UserWarning, match="prominence of 40"):
        mask = MealPeakSplit(n_peaks=3, gap_length="4h").mask(
            recording(100 + bump + bump[::-1] / 2)
        )
    assert runs(mask) == [(76, 124)]


@pytest.mark.filterwarnings("ignore:X logs no meals")
def test_protocol_b_takes_the_later_of_two_equal_peaks_on_any_processor():
    days = np.full((40, 288), 100)
    days[:, [100, 104]] = np.random.default_rng(0).integers(150, 300, (40, 1))
    mask = MealPeakSplit(gap_length="15min").mask(recording(days.ravel()))
    assert runs(mask) == [(288 * n + 103, 288 * n + 106) for n in range(40)]


def test_protocol_c(X):
    for rows, start, stop, step in spans(X, HypoglycemiaSplit().mask(X)):
        assert (stop - start) * step == 60
        centre = (start + stop) // 2
        ((first, last),) = [(a, b) for a, b in runs(rows["glucose"] < 70) if a <= centre < b]
        assert (last - first) * step >= 15
        assert rows["glucose"].iloc[centre] == rows["glucose"].iloc[first:last].min()


def test_protocol_c_takes_every_episode_or_those_in_a_basal_cut():
    glucose = np.full(200, 100)
    glucose[[30, 31, 32, 80, 81, 130, 131, 132]] = [65, 60, 66, 50, 50, 69, 69, 61]
    X = recording(glucose, basal=np.where(np.arange(200) > 120, 0.05, 1))
    assert runs(HypoglycemiaSplit().mask(X)) == [(25, 37), (126, 138)]
    assert runs(HypoglycemiaSplit(max_basal_share=0.1).mask(X)) == [(126, 138)]


def test_mixed_days_come_in_the_stated_shares():
    slot = np.arange(288 * 1000) % 288
    eating = np.isin(slot, [96, 156, 228])
    X = recording(100 + 15 * np.roll(eating, 12), carbs=50.0 * eating)
    table = MixedSplit(random_state=0).mask_table(X)
    assert table["cgm"].equals(X["glucose"])
    assert table["cgm_simulated"].isna().equals(table["drop_mask"])
    calm, peaks = np.zeros((2, 1000))
    for start, stop in runs(table["drop_mask"]):
        assert stop - start <= 24 or 30 <= stop - start <= 36
        assert eating[start:stop].any() == (stop - start >= 30)
        (peaks if stop - start >= 30 else calm)[start // 288] += (stop - start) / 288
    shares = [np.mean(peaks == 0), np.mean(calm == 0), np.mean((calm > 0) & (peaks > 0))]
    assert shares == pytest.approx([0.2, 0.3, 0.5], abs=0.04)
    assert 0.099 < calm[calm > 0].min() < calm.max() < 0.151
    assert peaks[peaks > 0].min() >= 0.2


def test_random_hides_single_readings(X):
    mask = RandomSplit(ratio=0.3, random_state=0).mask(X)
    assert {stop - start for _, start, stop, _ in spans(X, mask)} == {1}
    assert mask.sum() == pytest.approx(0.3 * X["glucose"].count(), abs=2)


@pytest.mark.parametrize(("length", "rows"), [("30s", 30), ("5min", 300)])
def test_fixed_gaps_come_one_in_four_lengths_with_half_a_length_clear(length, rows):
    X = recording(wavy(6000, level=70), "1s", name="heart_rate")
    bounds = np.array(runs(FixedGapSplit(gap_length=length, random_state=0).mask(X)))
    assert np.diff(bounds).ravel().tolist() == [rows] * (6000 // (4 * rows))
    assert np.diff([0, *bounds.ravel(), 6000]).min() >= rows / 2


@pytest.mark.parametrize("splitter", [DropoutSplit(ratio=0.2), RandomSplit(), FixedGapSplit()])
@pytest.mark.filterwarnings("ignore")
def test_realistic_protocols_never_look_at_the_values(splitter):
    splitter = clone(splitter).set_params(random_state=0)
    assert splitter.mask(recording(wavy(900))).equals(splitter.mask(recording(wavy(900, 1))))


@pytest.fixture(scope="module")
def years():
    return recording(np.full(288 * 8000, 100))


def test_dropouts_follow_the_published_figures(years):
    starts, stops = np.array(runs(DropoutSplit(random_state=0).mask(years))).T
    minutes, night = 5 * (stops - starts), starts % 288 < 72
    assert len(starts) / 8000 == pytest.approx(0.70, rel=0.06)
    assert minutes.max() <= 240
    assert [np.mean(minutes[when] == 5) for when in (~night, night)] == pytest.approx(
        [0.37, 0.42], abs=0.03
    )
    # The published 70% and 79% by day are of all gaps, 8% of which outlast the cap of 240 min.
    by_day = [0.92 * np.mean(minutes[~night] <= limit) for limit in (60, 120)]
    assert by_day == pytest.approx([0.70, 0.79], abs=0.035)
    assert 0.95 * np.mean(minutes[night] <= 60) == pytest.approx(0.80, abs=0.035)
    assert np.mean(np.isin(minutes, [120, 125])) > 3 * np.mean(np.isin(minutes, [145, 150]))


def test_dropouts_can_be_fitted_to_a_cohorts_own_gaps(years):
    onset = np.where(np.arange(24) == 14, 0.5, 0.02)
    durations = GapDurations(0.2, 0.5, 0.05, 0.4, 90.0, 10.0)
    made = DropoutSplit(onset=onset, day_durations=durations, random_state=0)
    fitted = DropoutSplit.from_gaps(blank(years, made.mask(years)), n_splits=2)
    assert fitted.n_splits == 2
    assert np.array(fitted.onset) == pytest.approx(onset, abs=0.03)
    assert list(fitted.day_durations) == pytest.approx(list(durations), rel=0.2)
    with pytest.raises(ValueError, match="no dropouts to fit"):
        DropoutSplit.from_gaps(years)
