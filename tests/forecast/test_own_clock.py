"""Forecasts and corrections follow the clock that `utc_offset` gives."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.forecast import RidgeForecaster
from sklearn_cgm.online import FaultCorrector


@pytest.mark.parametrize("live", [False, True])
def test_a_recording_in_utc_with_its_offset_gives_the_local_results(live):
    X = make_cgm(n_subjects=2, n_days=2, random_state=0)
    model = (FaultCorrector(filler=RidgeForecaster()) if live else RidgeForecaster()).fit(X)
    local = X.loc["sim001"].copy()
    local.iloc[200:205, 0] = float("nan")
    in_utc = local.set_axis((local.index + pd.Timedelta("8h")).tz_localize("UTC"))

    def results(frame):
        return model.transform(frame)["glucose"] if live else model.predict(frame)

    assert_allclose(results(in_utc.assign(utc_offset=-480)), results(local), atol=1e-3)
    assert abs(results(in_utc) - results(local).tolist()).max() > 0.05
