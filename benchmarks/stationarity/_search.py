"""Which networks the stationarity benchmark trains, and how much CPU time each gets."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.stationarity._training import Run, Setting


def _saits(layers: int, width: int, heads: int, dropout: float = 0.0, **training: Any) -> Setting:
    sizes = {"n_layers": layers, "d_model": width, "n_heads": heads, "dropout": dropout}
    sizes |= {"d_k": width // heads, "d_v": width // heads}
    sizes["d_ffn"] = training.pop("d_ffn", 2 * width)
    return Setting("SAITS", sizes, **training)


# The last three trials were added after the validation errors of the first ten were seen. Trials 0
# and 12 are the smallest network in the authors' own search.
TRIALS = (
    _saits(2, 64, heads=2, dropout=0.1, d_ffn=256, scaling="range"),
    _saits(1, 64, heads=4, dropout=0.1, learning_rate=0.004, batch_size=16),
    _saits(2, 32, heads=4, batch_size=8, scaling="range"),
    _saits(2, 64, heads=2, learning_rate=0.002, batch_size=8, scaling="range"),
    _saits(1, 32, heads=2, learning_rate=0.004, batch_size=8),
    _saits(2, 32, heads=2, learning_rate=0.002, batch_size=8),
    _saits(2, 64, heads=2, batch_size=8),
    _saits(1, 64, heads=2, learning_rate=0.002, batch_size=8),
    _saits(1, 64, heads=4, batch_size=4),
    _saits(3, 32, heads=1, learning_rate=0.002, batch_size=8),
    _saits(3, 32, heads=1, learning_rate=0.002, batch_size=8, scaling="range"),
    _saits(4, 32, heads=1, dropout=0.1, learning_rate=0.002, batch_size=8),
    _saits(2, 64, heads=2, dropout=0.1, d_ffn=256, batch_size=8, scaling="range"),
)
AUTHORS_TRIAL = 12
# The CPU seconds that each trial has had by the end of a stage. The first stage gives ten trials a
# minute, and four of them more. The second tries a deeper network, and the authors' own scaling.
STAGES = (
    dict.fromkeys(range(10), 60) | {1: 150, 4: 120, 6: 150, 9: 180},
    {10: 420, 11: 180, 12: 1200},
)
# The winner then trains until the trials and its raw variant have had this long together.
SEARCH_SECONDS = 3600
# The other models have PyPOTSImputer's sizes, and no search. Each trains for the first number of
# CPU seconds, and then until its validation RMSE levels off or it reaches the second.
OTHER_SECONDS = {
    "FreTS": (25, 75),
    "SCINet": (25, 75),
    "TimeMixer": (25, 75),
    "TSLANet": (25, 75),
    "TEFN": (10, 75),
    "TOTEM": (25, 75),
    "GPT4TS": (120, 180),
}
# The models of the paper's ablations are also trained on raw windows and on simulated adults.
ABLATED = ("SAITS", "FreTS", "SCINet")
VARIANTS = {"raw": {"form": "raw"}, "simulated": {"cohort": "simulated"}}
RAW, SPANS = "SAITS, raw", "SAITS, spans"
VARIANT_SECONDS = {RAW: 300, "SAITS, simulated": 120, SPANS: 180}


def other_setting(model: str) -> Setting:
    if model == "GPT4TS":  # a window costs it a hundred times more than it costs the others
        return Setting(model, batch_size=4, windows_per_round=96)
    return Setting(model, learning_rate=0.003, batch_size=16)


def load_saits(folder: Path) -> tuple[list[Run], dict[str, Run]]:
    """The search's trials as far as they have trained, and by name the best and its variants."""
    trials = [Run(setting, folder / f"SAITS-{i}.pt") for i, setting in enumerate(TRIALS)]
    winner = min(trials, key=Run.best_rmse)
    return trials, {"SAITS": winner} | _variants(winner)


def train_saits(folder: Path) -> None:
    """Each stage ends with the best trial's variants, so that a stopped search can be scored."""
    for stage in STAGES:
        trials, _ = load_saits(folder)
        for trial, seconds in stage.items():
            trials[trial].train_until(seconds)
        trials, runs = load_saits(folder)
        for name, seconds in VARIANT_SECONDS.items():
            runs[name].train_until(seconds)
    while runs[RAW].seconds + sum(run.seconds for run in trials) < SEARCH_SECONDS:
        runs["SAITS"].train_round()


def load_others(folder: Path) -> dict[str, Run]:
    runs = {}
    for model in OTHER_SECONDS:
        runs[model] = Run(other_setting(model), folder / f"{model}.pt")
        runs |= _variants(runs[model])
    return runs


def train_others(folder: Path) -> None:
    for run in load_others(folder).values():
        run.train_until_level(*OTHER_SECONDS[run.setting.model])


def train_briefly(folder: Path) -> tuple[list[Run], dict[str, Run]]:
    """A trial and the scored networks, after one small round each and without GPT4TS's download."""
    settings = {model: other_setting(model) for model in OTHER_SECONDS if model != "GPT4TS"}
    runs = {}
    for model, setting in ({"SAITS": TRIALS[4]} | settings).items():
        runs[model] = Run(replace(setting, windows_per_round=16), folder / f"{model}.pt")
        runs |= _variants(runs[model])
    for run in runs.values():
        run.train_round()
    return [runs["SAITS"]], runs


def _variants(run: Run) -> dict[str, Run]:
    setting, model, settings = run.setting, run.setting.model, {}
    if model in ABLATED:
        settings = {f"{model}, {name}": replace(setting, **each) for name, each in VARIANTS.items()}
    if model == "SAITS":
        settings[SPANS] = replace(setting, hides_spans=True)
    return {
        name: Run(variant, run.path.with_stem(f"{run.path.stem}-{name.partition(', ')[2]}"))
        for name, variant in settings.items()
    }
