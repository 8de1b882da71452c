import numpy as np
import pandas as pd
import pytest

from sklearn_cgm.endpoints import GlycemicEndpoints, compare_groups, impute_visits

VISITS = ["baseline", "week 4", "week 12", "month 6"]
COVARIANCE = 100 * (0.5 + 0.5 * 0.6 ** np.abs(np.subtract.outer(range(4), range(4))))
MEANS = {"control": np.array([60, 61, 62, 63.0]), "treated": np.array([60, 66, 70, 75.0])}
OPTIONS = {"endpoint": "score", "baseline": "baseline", "reference": "control", "random_state": 0}


def trial(n=40, seed=0):
    """One draw of a complete trial. The odd subjects are treated."""
    arms = np.array(["control", "treated"])[np.arange(n) % 2]
    errors = np.random.default_rng(seed).multivariate_normal(np.zeros(4), COVARIANCE, n)
    return pd.DataFrame(
        {
            "subject": np.repeat(range(n), 4),
            "period": VISITS * n,
            "arm": np.repeat(arms, 4),
            "score": (errors + [MEANS[arm] for arm in arms]).ravel(),
        }
    )


def with_subject(table, subject, scores):
    table = table.copy()
    table.loc[table["subject"] == subject, "score"] = scores
    return table


def drawn(filled, subject):
    own = filled[filled["subject"] == subject]
    return own.pivot(index="draw", columns="period", values="score")[VISITS].to_numpy()


def conditional(means, scores):
    """The mean and covariance of the visits that `scores` lacks."""
    seen = ~np.isnan(scores)
    slopes = COVARIANCE[~seen][:, seen] @ np.linalg.inv(COVARIANCE[seen][:, seen])
    rest = COVARIANCE[~seen][:, ~seen] - slopes @ COVARIANCE[seen][:, ~seen]
    return means[~seen] + slopes @ (scores - means)[seen], rest


@pytest.fixture(scope="module")
def large():
    """So that a model of it is the true one: its sample has the very means and covariance."""
    table = trial(200)
    for arm, means in MEANS.items():
        errors = table.loc[table["arm"] == arm, "score"].to_numpy().reshape(-1, 4)
        errors = errors - errors.mean(axis=0)
        white = errors @ np.linalg.inv(np.linalg.cholesky(np.cov(errors.T))).T
        exact = means + white @ np.linalg.cholesky(COVARIANCE).T
        table.loc[table["arm"] == arm, "score"] = exact.ravel()
    return table


@pytest.mark.parametrize(
    ("assume", "scores", "means"),
    [
        ("missing_at_random", [70, 80, np.nan, np.nan], MEANS["treated"]),
        ("missing_at_random", [np.nan, 80, np.nan, 60], MEANS["treated"]),
        ("jump_to_reference", [70, 80, np.nan, np.nan], [60, 66, 62, 63]),
        ("jump_to_reference", [70, np.nan, 85, np.nan], [60, 66, 70, 63]),
    ],
)
def test_the_draws_follow_the_conditional_normal(large, assume, scores, means):
    scores = np.array(scores)
    filled = impute_visits(with_subject(large, 1, scores), "arm", assume=assume, **OPTIONS)
    values, missed = drawn(filled, 1), np.isnan(scores)
    mean, covariance = conditional(np.array(means, dtype=float), scores)
    assert (values[:, ~missed] == scores[~missed]).all()
    np.testing.assert_allclose(values[:, missed].mean(axis=0), mean, atol=0.9)
    np.testing.assert_allclose(np.cov(values[:, missed].T), covariance, rtol=0.15, atol=4)


def test_return_to_baseline_centres_on_the_subjects_own_in_every_group(large):
    table = with_subject(large, 1, [40, np.nan, 80, np.nan])
    table = with_subject(table, 2, [75, np.nan, np.nan, np.nan])
    filled = impute_visits(table, "arm", assume="return_to_baseline", **OPTIONS)
    in_between, _ = conditional(MEANS["treated"], np.array([40, np.nan, 80, np.nan]))
    assert drawn(filled, 1).mean(axis=0) == pytest.approx([40, in_between[0], 80, 40], abs=1.2)
    assert drawn(filled, 2).mean(axis=0) == pytest.approx([75] * 4, abs=1.2)
    assert drawn(filled, 2)[:, 3].std() == pytest.approx(np.sqrt(100 - 60.8**2 / 100), rel=0.1)


def test_the_parameters_are_drawn_anew_so_filling_adds_no_information():
    table = trial(60)
    table = table[table["period"].isin(["baseline", "month 6"])]
    table = table[(table["subject"] < 30) | (table["period"] == "baseline")]
    options = {"endpoint": "score", "baseline": "baseline"}
    with pytest.warns(UserWarning, match="30 subjects"):
        completers = compare_groups(table, "arm", **options)
    result = compare_groups(impute_visits(table, "arm", **OPTIONS), "arm", **options)
    assert result["estimate"] == pytest.approx(completers["estimate"], abs=3 * result["mc_error"])
    assert result["std_error"] == pytest.approx(completers["std_error"], rel=0.1)


def test_each_draw_is_filled_from_its_own_values_and_covariates():
    one = trial().assign(site=lambda t: t["subject"] % 3)
    one["score"] += 200 * (one["site"] == 1) * (one["period"] == "month 6")
    table = pd.concat([one.assign(draw=1), one.assign(draw=2, score=one["score"] + 1000)])
    table = table[(table["subject"] != 1) | (table["period"] != "month 6")]
    filled = impute_visits(table, "arm", covariates=["site"], **OPTIONS)
    assert drawn(filled, 1)[:, 3] == pytest.approx([275, 1275], abs=40)


def test_the_table_comes_back_as_it_came_with_the_missed_rows():
    one = trial().assign(enough_wear=True, gri=0.0)
    table = pd.concat([one.assign(draw=draw) for draw in (1, 2)]).drop(7)
    table = table.set_index(["subject", "period", "draw"])
    filled = impute_visits(table, "arm", **OPTIONS)
    pd.testing.assert_frame_equal(filled.loc[table.index, table.columns], table)
    new = filled[filled["visit_imputed"]]
    assert new.index.tolist() == [(1, "month 6", 1), (1, "month 6", 2)]
    assert new[["arm", "enough_wear"]].to_numpy().tolist() == [["treated", False]] * 2
    assert new["gri"].isna().all()
    shuffled = impute_visits(table.sample(frac=1, random_state=0), "arm", **OPTIONS)
    pd.testing.assert_frame_equal(shuffled.loc[filled.index], filled)
    shifted = impute_visits(table, "arm", shift={"treated": -5}, **OPTIONS)
    np.testing.assert_allclose(shifted["score"], filled["score"] - 5 * filled["visit_imputed"])


def test_a_change_from_baseline_with_or_without_its_row_of_zeros():
    table = trial().assign(before=lambda t: t.groupby("subject")["score"].transform("first"))
    table = table.assign(score=table["score"] - table["before"]).drop([5, 7, 10, 11])
    options = OPTIONS | {"covariates": ["before"], "assume": "jump_to_reference"}
    with_zeros = impute_visits(table, "arm", **options)
    without = impute_visits(
        table.query("period != 'baseline'"), "arm", **options | {"baseline": None}
    )
    means = [
        each[each["visit_imputed"]].groupby(["subject", "period"])["score"].mean()
        for each in (with_zeros, without)
    ]
    np.testing.assert_allclose(*means, atol=1.5)


def test_the_order_of_visits_with_no_numbers_is_told_or_asked_for():
    table = trial().drop(7)
    options = OPTIONS | {"assume": "jump_to_reference", "n_draws": 2}
    expected = impute_visits(table, "arm", **options)["score"]
    table["period"] = table["period"].replace(VISITS[1:], ["run-in", "middle", "end"])
    with pytest.warns(UserWarning, match="order of the rows: run-in, middle, end"):
        assert impute_visits(table, "arm", **options)["score"].equals(expected)
    with pytest.raises(ValueError, match="Give order="):
        impute_visits(table.sample(frac=1, random_state=0), "arm", **options)
    listed = impute_visits(table, "arm", order=["run-in", "middle", "end"], **options)
    assert listed["score"].equals(expected)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("by_table", [True, False])
def test_our_draws_keep_the_visits_order_and_the_subjects_columns(by_table):
    names, table = ["baseline", "run-in", "middle", "end"], trial(16).drop([6, 7])
    table["site"] = pd.Categorical(table["subject"] % 3)
    table["start"] = pd.Timestamp("2024-03-01") + pd.to_timedelta(table.index % 4 * 30, "D")
    table["end"] = table["start"] + pd.Timedelta("1D")
    table["period"] = table["period"].replace(VISITS, names)
    X = table.merge(pd.DataFrame({"hours": range(24)}), how="cross")
    X["time"], X["glucose"] = X["start"] + pd.to_timedelta(X["hours"], "h"), X["score"] + 60
    X = X.set_index(["subject", "time"])[["glucose", "period"]]
    visits = table.assign(score=[["a.csv"]] * len(table), note=None).sort_values(
        "period", kind="stable"
    )
    draws = GlycemicEndpoints("omit", periods=visits if by_table else "period").fit(X).draws(X)

    options = OPTIONS | {"assume": "jump_to_reference", "n_draws": 3, "strata": ["site"]}
    expected = impute_visits(table, "arm", order=names, **options)
    options |= {"endpoint": "mean"} | ({} if by_table else {"strata": table[["subject", "site"]]})
    filled = impute_visits(draws, "arm" if by_table else table, **options)
    np.testing.assert_allclose(filled["mean"], expected["score"] + 60)
    if by_table:
        model = {"period": "end", "baseline": "baseline"}
        found = compare_groups(filled, "arm", endpoint="mean", covariates=["site"], **model)
        by_hand = compare_groups(expected, "arm", endpoint="score", strata=["site"], **model)
        assert found["estimate"] == pytest.approx(by_hand["estimate"])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t, {"assume": "locf"}, "assume must be one of"),
        (lambda t: t, {"assume": "jump_to_reference", "reference": None}, "needs reference"),
        (lambda t: t, {"assume": "return_to_baseline", "baseline": None}, "needs baseline"),
        (lambda t: t.query("arm == 'control' or period != 'week 12'"), {}, "Nobody in the group"),
        (lambda t: t[t["subject"] < 6], {}, "Only 6 subjects"),
        (lambda t: t.assign(score=t["score"] > 70), {}, "responder="),
        (lambda t: pd.concat([t.assign(draw=1), t[1:].assign(draw=2)]), {}, "in some draws"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(ValueError, match=message):
        impute_visits(change(trial()), "arm", **OPTIONS | options)
