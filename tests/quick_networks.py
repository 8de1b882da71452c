"""Settings that make each network quick enough for the tests that every imputer takes."""

_BRIEF = {"max_epochs": 1, "steps_per_epoch": 1, "batch_size": 4, "random_state": 0}
_VAE = {"hidden_size": 4, "latent_size": 2}

QUICK = {
    "SAITSImputer": _BRIEF | {"d_model": 4, "d_ffn": 4, "n_heads": 1, "d_k": 4, "d_v": 4},
    "GRUImputer": _BRIEF | {"hidden_size": 4},
    "CNNLSTMImputer": _BRIEF | {"hidden_size": 4, "n_filters": 4},
    "VAEGRUImputer": _BRIEF | _VAE,
    "VAELSTMImputer": _BRIEF | _VAE,
    "NeuralImputer": _BRIEF,
    "PyPOTSImputer": _BRIEF | {"model": "TEFN"},
}
