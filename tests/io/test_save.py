import json
import pickle
import runpy
import zipfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_cgm import impute
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.io import _save, load, save
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.model_selection import RandomSplit

MODELS = Path(__file__).parent / "models"
MAKE = runpy.run_path(str(MODELS / "make.py"))
CURRENT = MODELS / f"format-{_save.FORMAT_VERSION}"


@pytest.fixture(scope="module")
def X():
    return make_cgm(n_subjects=2, n_days=2, random_state=0)


@pytest.fixture(scope="module")
def gappy():
    return MAKE["read_input"](CURRENT)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.skcgm"


def again(estimator, path):
    save(estimator, path)
    return load(path)


@pytest.mark.parametrize("file", sorted(MODELS.glob("*/*.skcgm")), ids=lambda file: file.stem)
def test_every_kept_file_opens_and_gives_its_output(file):
    estimator = load(file)
    if "max_epochs" in estimator.get_params() and not find_spec("pypots"):
        pytest.skip("needs the deep extra")
    result = MAKE["output"](estimator, MAKE["read_input"](file.parent))
    assert_allclose(result, np.load(file.with_suffix(".npz"))["output"], atol=0.01)


def test_every_estimator_has_a_kept_file(X):
    assert set(MAKE["estimators"](X)) == {file.stem for file in CURRENT.glob("*.skcgm")}


def test_what_is_fitted_today_comes_back_exactly(X, gappy, path):
    for name, estimator in MAKE["estimators"](X).items():
        if "max_epochs" not in estimator.get_params() or (
            name == "GRUImputer" and find_spec("torch")
        ):
            loaded = again(estimator.fit(X), path)
            assert vars(loaded).keys() == vars(estimator).keys(), name
            assert_array_equal(
                MAKE["output"](loaded, gappy), MAKE["output"](estimator, gappy), name
            )


def test_parameters_keep_their_values(path):
    router = impute.GapLengthRouter(
        thresholds=(pd.Timedelta("10min"), "1h"),
        long=impute.HotDeckImputer(random_state=np.random.RandomState(0)),
        short=FrozenEstimator(impute.LOCFImputer().fit([1.0, 2.0])),
    )
    loaded = again(router.fit(np.arange(9.0)), path)
    assert loaded.thresholds == (pd.Timedelta("10min"), "1h")
    assert loaded.long.random_state.rand() == router.long.random_state.rand()
    assert list(clone(loaded).fit_transform(np.array([1, np.nan, 3]))) == [1, 1, 3]


def test_shared_routes_stay_shared(X, path):
    routes = again(impute.RegimeRouter().fit(X), path).routes_
    assert routes["stable"] is routes["meal"]


def search_over(X, kind=GridSearchCV, **options):
    cv, scoring = RandomSplit(n_splits=2, random_state=0), gap_scorer(X, "rmse")
    return kind(impute.KNNImputer(), {"n_neighbors": [2, 4]}, cv=cv, scoring=scoring, **options)


def test_a_search_leaves_its_recordings_behind(X, gappy, path):
    search = search_over(X).fit(X)
    for estimator in (search, impute.RegimeRouter(meal=search_over(X)).fit(X)):
        pd.testing.assert_frame_equal(
            again(estimator, path).transform(gappy), estimator.transform(gappy)
        )
        with zipfile.ZipFile(path) as archive:
            content = b"".join(map(archive.read, archive.namelist()))
        assert len(content) < 12_000 < X.to_numpy().nbytes
        assert X.index[0][0].encode() not in content
    loaded = again(search, path)
    assert (loaded.best_params_, loaded.scoring) == (search.best_params_, None)
    assert_array_equal(loaded.cv_results_["mean_test_score"], search.cv_results_["mean_test_score"])
    assert search.scoring is not None


def test_a_random_search_comes_back_as_its_choice(X, path):
    search = search_over(X, RandomizedSearchCV, n_iter=2).fit(X)
    assert again(search, path).get_params() == search.best_estimator_.get_params()


class Mine(impute.LerpImputer):
    pass


@pytest.mark.parametrize(
    ("route", "named"), [(Mine(), "Mine"), (FunctionTransformer(pd.DataFrame.copy), "copy")]
)
def test_what_cannot_be_loaded_is_not_saved(X, path, route, named):
    path.write_text("earlier")
    with pytest.raises(TypeError, match=rf"RegimeRouter\.low.*{named}"):
        save(impute.RegimeRouter(low=make_pipeline(route, impute.LerpImputer())).fit(X), path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["earlier"]


def test_an_unfitted_estimator_is_refused(path):
    with pytest.raises(NotFittedError):
        save(impute.LerpImputer(), path)


def test_a_regressor_that_keeps_its_rows_gives_a_warning(X, path):
    imputer = impute.RegressorImputer(KNeighborsRegressor(algorithm="brute"), max_samples=300)
    with pytest.warns(UserWarning, match="holds patients' readings"):
        save(imputer.fit(X), path)


def rewrite(path, change=None, **members):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()} | members
    description = json.loads(members["model.json"])
    if change:
        change(description)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"model.json": json.dumps(description)}).items():
            archive.writestr(name, content)


CHANGES = {
    "newer release": lambda file: file.update(format_version=99),
    "not a model file": lambda file: file.update(format="other"),
    "'subprocess.Popen', which is not allowed": lambda file: file["estimators"][0].update(
        {"class": "subprocess.Popen"}
    ),
    "'impute.np', which is not allowed": lambda file: file["estimators"][0].update(
        {"class": "impute.np"}
    ),
    "transform, which is not allowed": lambda file: file["estimators"][0]["state"].update(
        transform=1
    ),
    "no parameters": lambda file: file["estimators"][0]["params"].update(novel=1),
    "unknown kind": lambda file: file.update(model={"pickle": "x"}),
    "damaged": lambda file: file.pop("estimators"),
}


@pytest.mark.parametrize("message", CHANGES)
def test_a_file_is_not_trusted(path, message):
    save(impute.LerpImputer().fit([1.0, 2.0]), path)
    rewrite(path, CHANGES[message])
    with pytest.raises(ValueError, match=rf"Cannot load .*model\.skcgm: .*{message}"):
        load(path)


def test_a_part_is_not_trusted(X, gappy, path):
    imputer = impute.RegressorImputer(RandomForestRegressor(2, max_depth=2), max_samples=300).fit(X)
    pd.testing.assert_frame_equal(again(imputer, path).transform(gappy), imputer.transform(gappy))
    rewrite(path, **{"parts/1.skops": skops.io.dumps(FunctionTransformer(print))})
    with pytest.raises(ValueError, match="print, which is not allowed"):
        load(path)
    imputer.regressor_.estimators_[0].tree_.children_left[0] = 10**6
    rewrite(path, **{"parts/1.skops": skops.io.dumps(imputer.regressor_)})
    with pytest.raises(ValueError, match="damaged"):
        load(path)


def test_damage_is_noticed_wherever_it_is(path):
    whole = (CURRENT / "RidgeForecaster.skcgm").read_bytes()
    for place in range(100, len(whole) - 200, len(whole) // 9):
        flipped = whole[:place] + bytes([whole[place] ^ 255]) * 40 + whole[place + 40 :]
        for content in (whole[:place], flipped):
            path.write_bytes(content)
            with pytest.raises(ValueError, match="damaged"):
                load(path)


def test_a_pickle_is_not_opened(path):
    path.write_bytes(pickle.dumps(impute.LerpImputer()))
    with pytest.raises(ValueError, match="not a model file"):
        load(path)
