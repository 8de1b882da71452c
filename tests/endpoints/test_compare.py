import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sklearn_cgm.endpoints import compare_groups, impute_visits, pool


def trial(sizes=(10, 10), n_draws=3, noise=1.0, seed=0):
    """A flat table of two periods, in which each later arm gains 4 more than the one before."""
    rng = np.random.default_rng(seed)
    arm = np.repeat(np.arange(len(sizes)), sizes)
    people = pd.DataFrame({"subject": [f"s{k}" for k in range(len(arm))]})
    people["arm"] = np.array(["a", "b", "c"])[arm]
    people["site"], people["age"] = np.arange(len(arm)) % 3, rng.normal(40, 9, len(arm))
    before = rng.normal(65, 9, len(arm))
    after = before + 4 * arm + 5 * (people["site"] == 1) + rng.normal(0, 4, len(arm))
    rows = [
        people.assign(
            period=period, draw=draw, time_in_range=values + rng.normal(0, noise, len(arm))
        )
        for period, values in (("before", before), ("after", after))
        for draw in range(1, n_draws + 1)
    ]
    return pd.concat(rows, ignore_index=True)


def wide(draws):
    keys = ["draw", "subject", "arm", "site", "age"]
    return draws.pivot(index=keys, columns="period", values="time_in_range").reset_index()


def bell_mccaffrey(design, term):
    """From the eigenvalues, as Imbens and Kolesár define it."""
    inverse = np.linalg.inv(design.T @ design)
    residual_maker = np.eye(len(design)) - design @ inverse @ design.T
    G = residual_maker * (design @ inverse[:, term] / np.sqrt(np.diag(residual_maker)))
    eigenvalues = np.linalg.eigvalsh(G.T @ G)
    return eigenvalues.sum() ** 2 / (eigenvalues**2).sum()


def test_three_arms_with_covariates_equal_a_pooled_model_of_statsmodels():
    formulas = pytest.importorskip("statsmodels.formula.api")
    draws = trial((12, 8, 6))
    parts = [part for _, part in wide(draws).groupby("draw")]
    fits = [
        formulas.ols("after ~ arm + before + C(site) + age", part).fit(cov_type="HC2")
        for part in parts
    ]
    result = compare_groups(draws, "arm", baseline="before", covariates=["site", "age"])
    assert result.index.tolist() == ["b - a", "c - a"]
    for term, arm in enumerate("bc", 1):
        expected = pool(
            [fit.params.iloc[term] for fit in fits],
            [fit.bse.iloc[term] ** 2 for fit in fits],
            df=[bell_mccaffrey(fit.model.exog, term) for fit in fits],
        )
        row = result.loc[f"{arm} - a"]
        np.testing.assert_allclose(row[expected.index], expected)
        for field, group in (("adjusted_mean", arm), ("reference_mean", "a")):
            means = [
                f.predict(p.assign(arm=group)).mean() for f, p in zip(fits, parts, strict=True)
            ]
            assert row[field] == pytest.approx(np.mean(means))


def test_unequal_arms_get_the_degrees_of_freedom_of_the_smaller():
    draws = trial((30, 5), noise=0)
    result = compare_groups(draws, "arm", period="after")
    assert result["df"] == pytest.approx((1 / 30 + 1 / 5) ** 2 / (1 / 900 / 29 + 1 / 25 / 4))
    small = draws.query("arm == 'b' and period == 'after' and draw == 1")["time_in_range"]
    assert result[["adjusted_mean_lower", "adjusted_mean_upper"]].tolist() == pytest.approx(
        stats.ttest_1samp(small, 0).confidence_interval()
    )


@pytest.mark.parametrize(
    "reshape",
    [
        lambda t: t.iloc[::-1, ::-1],
        lambda t: t[["period", "subject", "draw", "time_in_range"]],
        lambda t: t[["subject", "arm", "draw", "period", "time_in_range"]],
        lambda t: t.set_index(["draw", "period", "subject"]),
        lambda t: t.set_index("subject"),
        lambda t: t.set_index(["subject", "period", "draw"]).rename_axis([None, None, "draw"]),
        lambda t: t.rename(columns={"subject": "USUBJID", "period": "AVISIT"}),
        lambda t: t[["subject", "period", "draw", "time_in_range"]].set_axis(
            ["who", "when", "draw", "time_in_range"], axis=1
        ),
        lambda t: pd.concat([t, t[t["draw"] == 1].assign(draw=0, time_in_range=0)]).rename(
            columns={"draw": ".imp"}
        ),
        lambda t: pytest.importorskip("polars").from_pandas(t),
    ],
)
def test_columns_are_found_by_name_and_else_by_place(reshape):
    draws = trial()
    arms = draws.set_index("subject")["arm"]
    expected = compare_groups(draws, arms, baseline="before")
    np.testing.assert_allclose(compare_groups(reshape(draws), arms, baseline="before"), expected)


def test_a_table_with_no_periods_has_none_whatever_stands_beside_the_draw():
    draws = trial().query("period == 'after'").rename(columns={"site": "phase"})
    expected = compare_groups(draws, "arm")
    for columns in (["subject", "arm", "draw"], ["subject", "draw", "phase", "arm"]):
        assert compare_groups(draws[[*columns, "time_in_range"]], "arm").equals(expected)


def test_covariates_come_from_the_draws_the_groups_or_a_table():
    draws = trial()
    people = draws[["subject", "arm", "site"]].drop_duplicates()
    bare = draws.drop(columns=["arm", "site"])
    expected = compare_groups(draws, "arm", baseline="before", covariates="site")
    for options in (
        {"covariates": ["site"]},
        {"covariates": [people.set_index("subject")["site"]]},
        {"strata": people.set_index("subject")["site"].to_dict()},
        {"covariates": people[["subject", "site"]].astype(str)},
        {"strata": people.set_index("subject")["site"].rename("block")},
    ):
        result = compare_groups(bare, people, baseline="before", **options)
        np.testing.assert_allclose(result, expected)


def test_the_margin_lies_on_the_worse_side():
    draws = trial().assign(gri=lambda t: -t["time_in_range"], score=lambda t: t["gri"])
    options = {"baseline": "before", "reference": "b"}
    plain = compare_groups(draws, "arm", **options)
    for factor, shown in ((1.01, 1), (0.99, 0)):
        margin = -factor * plain["lower"]
        result = compare_groups(draws, "arm", margin=margin, **options)
        mirrored = compare_groups(draws, "arm", endpoint="gri", margin=margin, **options)
        assert result["non_inferior"] == mirrored["non_inferior"] == shown
        assert result["p_non_inferiority"] == pytest.approx(mirrored["p_non_inferiority"])
        assert (result["p_non_inferiority"] < 0.025) == shown
    with pytest.warns(UserWarning, match="higher score to be better"):
        compare_groups(draws, "arm", endpoint="score", margin=1, **options)


def test_a_missed_visit_is_no_non_responder():
    draws = trial(noise=0)
    draws.loc[(draws["subject"] == "s0") & (draws["period"] == "after"), "time_in_range"] = np.nan
    both = wide(draws).dropna()
    draws["responded"] = draws["time_in_range"] > 70
    shares = (both["after"] > 70).groupby(both["arm"]).mean()
    for options in ({"responder": "time_in_range > 70"}, {"endpoint": "responded"}):
        with pytest.warns(UserWarning, match=r"1 subject \(s0\)"):
            result = compare_groups(draws, "arm", period="after", **options)
        assert result[["reference_mean", "adjusted_mean"]].tolist() == pytest.approx(list(shares))


def test_a_column_that_makes_non_responders_of_missed_visits_is_told():
    draws = trial()
    draws.loc[(draws["subject"] == "s0") & (draws["period"] == "after"), "time_in_range"] = np.nan
    draws["responded"] = draws["time_in_range"] > 62
    filled = impute_visits(draws, "arm", baseline="before", random_state=0)
    options = {"endpoint": "responded", "period": "after"}
    for table in (draws.rename(columns={"time_in_range": "score"}), filled):
        with pytest.warns(UserWarning, match=r"\(1 subject\), so those count as non-responders"):
            compare_groups(table, "arm", **options)
    with warnings.catch_warnings(action="error"):
        compare_groups(filled.assign(responded=filled["time_in_range"] > 62), "arm", **options)


def test_a_response_may_be_a_gain_on_the_baseline():
    draws = trial(noise=0, n_draws=1)
    both = wide(draws).assign(gained=lambda t: 1.0 * (t["after"] - t["before"] >= 5))
    expected = compare_groups(both, "arm", endpoint="gained", covariates=["before"])
    condition = "time_in_range - time_in_range_baseline >= 5"
    result = compare_groups(draws, "arm", baseline="before", responder=condition)
    np.testing.assert_allclose(result, expected)


def test_the_monte_carlo_error_is_the_spread_between_seeds():
    draws = trial(n_draws=800, noise=3)
    results = pd.DataFrame(
        compare_groups(part, "arm", baseline="before")
        for _, part in draws.groupby((draws["draw"] - 1) // 20)
    )
    for field in ("estimate", "lower", "upper", "p_value"):
        claimed = results[f"mc_error_{field}".removesuffix("_estimate")].mean()
        assert claimed == pytest.approx(results[field].std(), rel=0.3)


def test_too_little_wear_is_named_only_where_it_enters():
    draws = trial().assign(enough_wear=lambda t: (t["subject"] != "s3") | (t["period"] == "after"))
    with pytest.warns(UserWarning, match=r"1 period with too little wear \(s3 at before\)"):
        compare_groups(draws, "arm", baseline="before")
    with warnings.catch_warnings(action="error"):
        compare_groups(draws, "arm", period="after")


def test_a_file_of_draws_shows_another_step_by_its_counts():
    draws = trial().assign(wear_time=100.0, low_events=lambda t: t["age"])
    draws["n_readings"] = np.where(draws["arm"] == "a", 4032, 1344)
    with pytest.warns(UserWarning, match="step.*a at after, 4,032; b at after, 1,344"):
        compare_groups(draws, "arm", endpoint="low_events", period="after")


def test_an_endpoint_that_never_varies_shows_no_difference():
    with pytest.warns(UserWarning, match="no width"):
        result = compare_groups(trial().assign(time_in_range=100.0), "arm", baseline="before")
    assert result[["estimate", "p_value", "adjusted_mean"]].tolist() == [0, 1, 100]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: pd.concat([t, t[:1]]), {}, "several rows for subject s0, period before"),
        (lambda t: t.drop(columns="draw").assign(time_in_range_lower=0), {}, "their means"),
        (lambda t: t.drop(columns="subject"), {}, "no column named subject"),
        (lambda t: t.assign(time_in_range="high"), {}, "must hold numbers"),
        (lambda t: t.assign(site=t["arm"]), {"covariates": ["site"]}, "tell which group"),
        (lambda t: t, {"covariates": ["sex"]}, "covariates names 'sex'. Add that column"),
        (lambda t: t, {"covariates": ["draw"]}, "more than one draw"),
        (lambda t: t, {"strata": ["age"]}, "taken as categories"),
        (lambda t: t.assign(age=t["age"].where(t["subject"] != "s1")), {"covariates": "age"}, "s1"),
        (lambda t: t, {"margin": -5}, "above zero"),
        (lambda t: t, {"responder": "time_in_range > 70", "margin": 10}, "0.1 for ten points"),
        (lambda t: t, {"responder": "tir > 70"}, "responder must be a condition"),
        (lambda t: t, {"responder": "time_in_range + 1"}, "not true or false"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(ValueError, match=message):
        compare_groups(change(trial()), "arm", baseline="before", **options)
