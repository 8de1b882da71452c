import runpy
from pathlib import Path

import pytest

pytest.importorskip("optuna_integration")


@pytest.mark.filterwarnings("ignore:OptunaSearchCV is experimental")
def test_the_optuna_example_searches_the_papers_space(capsys):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "tune_with_optuna.py"))
    search = example["main"](["--steps", "1"])
    scores = [trial.value for trial in search.trials_]
    assert len(set(scores)) == 2 and search.best_score_ == max(scores) < 0
    assert search.best_params_.keys() == example["SPACE"].keys()
    assert search.best_estimator_.n_layers == search.best_params_["n_layers"]
    assert "SAITS: DTW" in capsys.readouterr().out
