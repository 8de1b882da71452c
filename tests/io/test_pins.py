"""Saved pretrained imputers give the estimates and the intervals of the release that wrote them."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

PINS = Path(__file__).parent / "pins"
MAKE = runpy.run_path(str(PINS / "make.py"))
KEPT = dict(np.load(PINS / "outputs.npz"))


@pytest.fixture(scope="module")
def cases():
    return {name: (model, X) for name, model, X in MAKE["cases"]()}


@pytest.mark.filterwarnings("ignore:Filled")
@pytest.mark.parametrize("name", KEPT)
def test_a_saved_model_keeps_its_estimates_and_intervals(cases, name):
    assert_allclose(MAKE["outputs"](*cases[name]), KEPT[name], atol=0.02)
