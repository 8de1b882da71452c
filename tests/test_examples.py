"""The scripts in docs/examples/, and the Python in the README and the manual."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(name, run_name="__main__"):
    return runpy.run_path(str(ROOT / "docs" / "examples" / f"{name}.py"), run_name=run_name)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_code_runs_from_top_to_bottom(page):
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        lines_above = "\n" * text.count(
            "\n", 0, block.start(1)
        )  # so tracebacks name the right line
        exec(compile(lines_above + block[1], str(page), "exec"), names)


def test_selection_by_regime_fills_unseen_subjects():
    names = run("select_by_regime")
    assert names["unseen"]["glucose"].isna().any()
    assert names["filled"]["glucose"].notna().all()
    assert all(names["router"].get_params()[regime] for regime in ("stable", "meal", "low"))


def test_an_imputer_of_ones_own_beats_the_line_on_regular_meals():
    rmse = run("own_imputer")["table"]["rmse"]
    assert rmse["daily pattern"] < rmse["straight line"]


def test_a_network_of_ones_own_beats_the_line_on_meal_peaks():
    results = run("own_network")["results"].query("regime == 'all' and metric == 'rmse'")
    rmse = results.set_index("imputer")["value"]
    assert rmse["mine"] < rmse["straight line"]


def test_a_two_sided_imputer_flatters_the_prediction_of_lows():
    in_gaps = run("predict_lows")["table"]["in gaps"]
    assert in_gaps.filter(like="future").item() > in_gaps.filter(like="causal").max() + 0.1


def test_the_sktime_benchmark_ranks_and_draws(tmp_path):
    ranks = run("sktime_benchmark")["ranks"]
    assert len(ranks) == 5
    assert (tmp_path / "ranks.png").stat().st_size > 0


@pytest.mark.filterwarnings("ignore:OptunaSearchCV is experimental")
def test_the_optuna_example_searches_the_papers_space(capsys):
    example = run("tune_with_optuna", run_name="example")
    search = example["main"](["--steps", "1"])
    scores = [trial.value for trial in search.trials_]
    assert len(set(scores)) == 2 and search.best_score_ == max(scores) < 0
    assert search.best_params_.keys() == example["SPACE"].keys()
    assert search.best_estimator_.n_layers == search.best_params_["n_layers"]
    assert "SAITS: DTW" in capsys.readouterr().out
