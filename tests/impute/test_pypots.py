import importlib.util
import pickle

import numpy as np
import pytest
from quick_networks import QUICK

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import PyPOTSImputer
from sklearn_cgm.metrics import rmse

torch = pytest.importorskip("torch")
if importlib.util.find_spec("pypots") is None:
    pytest.skip("needs PyPOTS", allow_module_level=True)

X = make_cgm(n_subjects=3, n_days=2, random_state=0)
GAPPY = X.copy()
GAPPY.iloc[np.r_[0:3, 50:60, 200:300], 0] = np.nan  # the last is longer than a window


def quick(model, **params):
    return PyPOTSImputer(**QUICK["PyPOTSImputer"] | {"model": model, "window": "150min"} | params)


@pytest.fixture(scope="module")
def gpt2(tmp_path_factory):
    """A folder with an untrained GPT-2 of one thin layer."""
    from transformers import GPT2Config, GPT2Model

    folder = tmp_path_factory.mktemp("gpt2")
    GPT2Model(GPT2Config(n_layer=1, n_inner=8, vocab_size=4, n_positions=32)).save_pretrained(
        folder
    )
    return folder


@pytest.mark.parametrize(
    "model",
    [
        "SAITS",
        "FreTS",
        "SCINet",
        "TimeMixer",
        "TSLANet",
        "TEFN",
        "TOTEM",
        "GPT4TS",
        "CSDI",
        "brits",
        "Transformer",
        "USGAN",
    ],
)
def test_each_model_trains_fills_and_pickles_in_silence(model, gpt2, capfd):
    sizes = {"n_diffusion_steps": 2} if model == "CSDI" else None
    capfd.readouterr()
    before = torch.get_rng_state().tolist(), str(np.random.get_state())  # noqa: NPY002
    imputer = quick(model, gpt2=gpt2, model_params=sizes).fit(X)
    filled = imputer.transform(GAPPY)
    assert (torch.get_rng_state().tolist(), str(np.random.get_state())) == before  # noqa: NPY002
    assert capfd.readouterr() == ("", "")
    assert filled["glucose"].between(40, 400).all()
    assert set(imputer.history_[0]) == {"epoch", "train_loss", "valid_loss"}
    assert pickle.loads(pickle.dumps(imputer)).transform(GAPPY).equals(filled)


def test_training_brings_estimates_near_the_readings():
    gappy = X[["glucose"]].copy()
    gappy.iloc[5::17] = np.nan
    imputer = quick("TEFN", max_epochs=6, steps_per_epoch=20, batch_size=16, learning_rate=0.01)
    filled = imputer.fit(X[["glucose"]]).transform(gappy)
    assert rmse(X["glucose"].iloc[5::17], filled["glucose"].iloc[5::17]) < 0.5 * X["glucose"].std()


def test_gpt2_is_asked_for_by_its_full_name(monkeypatch):
    from transformers import GPT2Model

    def offline(name, **kwargs):
        raise OSError(f"no way to fetch {name}")

    monkeypatch.setattr(GPT2Model, "from_pretrained", offline)
    with pytest.raises(OSError, match=r"gpt2=\. \(no way to fetch openai-community/gpt2\)"):
        quick("GPT4TS").fit(X)


@pytest.mark.parametrize(
    ("model", "params", "message"),
    [
        ("SAITZ", None, "model must be one of .*SAITS"),
        ("SAITS", {"n_layer": 2}, r"cannot set \['n_layer'\]"),
        ("SAITS", {"n_steps": 2}, r"cannot set \['n_steps'\]"),
        ("TimesNet", None, r"needs \[.*'top_k'"),
        ("Lerp", None, "not a network"),
    ],
)
def test_bad_models_are_named(model, params, message):
    with pytest.raises(ValueError, match=message):
        quick(model, model_params=params).fit(X)


@pytest.mark.parametrize(
    ("raised", "seen"), [(KeyboardInterrupt, KeyboardInterrupt), (MemoryError, ValueError)]
)
def test_a_failure_that_pypots_only_logs_is_raised(raised, seen, monkeypatch):
    steps, step = iter([True, False]), torch.optim.Adam.step

    def fail_in_the_second_epoch(self, *args):
        if not next(steps):
            raise raised
        step(self, *args)

    monkeypatch.setattr(torch.optim.Adam, "step", fail_in_the_second_epoch)
    with pytest.raises(seen):
        quick("TEFN", max_epochs=2).fit(X)
