"""How often `compare_groups` rejects a true null with arms of 30 and 5, beside Welch's test.

python -m benchmarks.analysis.small_arms
"""

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.tools.tables import print_table
from sklearn_cgm.endpoints import compare_groups

N_TRIALS = 4000
ARM = np.repeat([0, 1], [30, 5])


def p_values(scores: np.ndarray) -> dict[str, float]:
    trial = pd.DataFrame({"subject": range(len(ARM)), "arm": ARM, "time_in_range": scores})
    ours = compare_groups(trial, "arm")
    return {
        "compare_groups": ours["p_value"],
        "Welch": stats.ttest_ind(scores[ARM == 0], scores[ARM == 1], equal_var=False).pvalue,
        "HC2 with n - 2": 2 * stats.t.sf(abs(ours["estimate"]) / ours["std_error"], len(ARM) - 2),
    }


def main() -> None:
    rng, rejected = np.random.default_rng(0), {}
    for ratio in (1, 2):
        trials = rng.normal(65, np.where(ARM, 10 * ratio, 10), (N_TRIALS, len(ARM)))
        rejected[ratio] = 100 * (pd.DataFrame(map(p_values, trials)) < 0.05).mean()
    table = pd.DataFrame(rejected).T.rename_axis("the small arm's SD over the large arm's")
    print_table(f"Per cent of {N_TRIALS} true nulls rejected at 5%", table, 1)


if __name__ == "__main__":
    main()
