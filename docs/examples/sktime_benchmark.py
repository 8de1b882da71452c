"""Rank our imputers and one of sktime's over several tasks, and draw the result.

Writes imputation.json and ranks.png in the current folder. A second run reuses the first's results.
"""

from sktime.benchmarking.analysis import CriticalDifferenceDiagram
from sktime.benchmarking.critical_difference import plot_critical_difference
from sktime.transformations.impute import Imputer

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import CMPVImputer, LerpImputer, LOCFImputer, PCHIPImputer
from sklearn_cgm.model_selection import DropoutSplit, FixedGapSplit, MealPeakSplit, StableSplit
from sklearn_cgm.sktime import ImputationBenchmark

benchmark = ImputationBenchmark()
benchmark.add_estimator([LerpImputer(), LOCFImputer(), PCHIPImputer(), CMPVImputer()])
benchmark.add_estimator(Imputer(method="mean"), "sktime mean")

splitters = {
    "calm": StableSplit(),
    "meal peaks": MealPeakSplit(),
    "dropouts": DropoutSplit(ratio=0.1),
    "1 h": FixedGapSplit(gap_length="1h"),
}
for model in ("uva_padova", "sorensen"):
    X = make_cgm(n_subjects=6, n_days=4, model=model, random_state=0)
    for name, splitter in splitters.items():
        benchmark.add_task(X, splitter, ["rmse", "dtw"], task_id=f"{model}, {name}")

results = benchmark.run("imputation.json")
errors = results.pivot(index="validation_id", columns="model_id", values="rmse_mean")
ranks = CriticalDifferenceDiagram(metric="rmse").evaluate(results)
errors = errors[ranks["model_id"]]
print(errors.round(1).to_string(), ranks.to_string(index=False), sep="\n\n")

# sktime 1.3 draws the bars rightly only for columns in order of rank, and all at one height.
figure, axes = plot_critical_difference(errors.to_numpy(), list(errors), return_fig=True)
for row, bar in enumerate(line for line in axes.lines if line.get_linewidth() == 4):
    bar.set_ydata([height + 0.045 * (row - 2) for height in bar.get_ydata()])
for label in [text for text in axes.texts if "." in text.get_text()]:
    label.remove()  # the mean ranks, which the lines cross
figure.savefig("ranks.png", dpi=80, bbox_inches="tight")
