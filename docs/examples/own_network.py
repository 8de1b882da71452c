"""Train a torch module of your own as ours are trained, and compare the two."""

import torch

from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import GRUImputer, LerpImputer, NeuralImputer
from sklearn_cgm.model_selection import MealPeakSplit, stress_test


class Convolutions(torch.nn.Sequential):
    def __init__(self, n_channels, width=16):
        first = torch.nn.Conv1d(n_channels, width, 9, padding="same")
        super().__init__(first, torch.nn.ReLU(), torch.nn.Conv1d(width, 1, 9, padding="same"))

    def forward(self, x):  # from (batch, time, channels) to (batch, time)
        return super().forward(x.transpose(1, 2))[:, 0]


brief = {"max_epochs": 3, "steps_per_epoch": 16, "random_state": 0}
mine = NeuralImputer(Convolutions, module__width=32, **brief)
imputers = {"mine": mine, "GRU": GRUImputer(**brief), "straight line": LerpImputer()}
results = stress_test(imputers, make_cgm(6, 5, random_state=0), [MealPeakSplit(n_splits=2)])
print(results.query("regime == 'all' and metric == 'rmse'")[["imputer", "value"]].round(1))
