"""NeuralImputer, with modules that a user might write."""

import pickle

import numpy as np
import pytest
import torch
from helpers import blank
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from sklearn_cgm import nn
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import GRUImputer, NeuralImputer, RegimeRouter
from sklearn_cgm.io import load, save
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.model_selection import DropoutSplit

BRIEF = {"max_epochs": 2, "steps_per_epoch": 2, "batch_size": 4, "random_state": 0}


class Convolution(torch.nn.Module):
    def __init__(self, n_channels, width=3):
        super().__init__()
        self.layer = torch.nn.Conv1d(n_channels, 1, width, padding="same")

    def forward(self, x):
        return self.layer(x.transpose(1, 2))[:, 0]


def recurrent(n_channels, **params):
    return nn.Recurrent(n_channels, 1, **params)


@pytest.fixture(scope="module")
def X():
    return blank(make_cgm(n_subjects=3, n_days=1, random_state=0), slice(100, 130))


@pytest.mark.parametrize("causal", [False, True])
def test_our_architecture_as_a_users_module_gives_our_result(causal, X):
    ours = GRUImputer(hidden_size=4, patch="5min", causal=causal, **BRIEF)
    nested = {"module__hidden_size": 4, "module__causal": causal}
    theirs = NeuralImputer(recurrent, causal=causal, **nested, **BRIEF)
    assert isinstance(ours, NeuralImputer)
    assert_frame_equal(theirs.fit_transform(X), ours.fit_transform(X))
    assert_frame_equal(pickle.loads(pickle.dumps(theirs)).transform(X), ours.transform(X))
    assert {"value", "meals_amount", "clock_sine"} < set(theirs.channels_)


def test_the_module_the_optimizer_and_the_criterion_are_searchable_inside_a_router(X):
    grid = [
        {"meal__module__width": [3, 5]},
        {"meal__optimizer": [torch.optim.SGD], "meal__optimizer__momentum": [0, 0.9]},
        {"meal__criterion": [torch.nn.HuberLoss], "meal__criterion__delta": [0.01]},
        {"meal__criterion": [torch.nn.L1Loss(), lambda guess, truth: (guess - truth) ** 4]},
    ]
    search = GridSearchCV(
        RegimeRouter(meal=NeuralImputer(Convolution, **BRIEF)),
        grid,
        cv=DropoutSplit(2, ratio=0.2, random_state=0),
        scoring=gap_scorer(X, "rmse"),
        error_score="raise",
    ).fit(X)
    assert len(set(search.cv_results_["mean_test_score"])) == 7


def test_the_default_criterion_is_the_mean_squared_error(X):
    given, default = (
        GRUImputer(criterion=it, hidden_size=4, **BRIEF) for it in (torch.nn.MSELoss, None)
    )
    assert_frame_equal(given.fit_transform(X), default.fit_transform(X), atol=1e-3)


def test_nested_parameters_are_cloned_shown_and_saved(X, tmp_path):
    imputer = clone(NeuralImputer(module__hidden_size=4, optimizer__betas=(0.8, 0.9), **BRIEF))
    assert "module__hidden_size=4" in repr(imputer)
    save(imputer.fit(X), tmp_path / "model.skcgm")
    loaded = load(tmp_path / "model.skcgm")
    assert loaded.get_params() == imputer.get_params()
    np.testing.assert_array_equal(loaded.transform(X), imputer.transform(X))
    with pytest.raises(TypeError, match=r"NeuralImputer.module: .*Convolution.*use pickle"):
        save(NeuralImputer(Convolution, **BRIEF).fit(X), tmp_path / "model.skcgm")
    with pytest.raises(ValueError, match="Invalid parameter 'module'"):
        GRUImputer().set_params(module__width=3)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"module": Convolution(3)}, "must be a class"),
        ({"module": lambda n_channels: torch.nn.Linear(n_channels, 2)}, r"into \(2, 96, 2\)"),
        ({"module": lambda n_channels: torch.nn.GRU(n_channels, 1)}, "into tuple"),
        ({"module": Convolution, "causal": True}, "depend on a later input"),
        ({"module": Convolution, "module__depth": 2}, "depth"),
        ({"optimizer": "adam"}, "optimizer must be a class"),
        ({"criterion": "mae"}, "criterion must be a loss"),
    ],
)
def test_mistakes_are_named(params, message, X):
    with pytest.raises((TypeError, ValueError), match=message):
        NeuralImputer(**params, **BRIEF).fit(X)
