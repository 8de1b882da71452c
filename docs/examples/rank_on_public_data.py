"""From a public cohort to a ranked, tested table of imputers.

No shipped weights learned from these adolescents, so every score is held out. Credit the
cohort's makers as help(fetch_cgm) says. An argument, if given, is a mirror of the host.
"""

import sys

from sklearn_cgm.datasets import fetch_cgm
from sklearn_cgm.impute import CGMImputer, LerpImputer, LOCFImputer, PCHIPImputer
from sklearn_cgm.model_selection import DropoutSplit, paired_tests, stress_test
from sklearn_cgm.plot import plot_stress_test


def main(mirror=None):
    X = fetch_cgm("adolescents", mirror=mirror)
    imputers = {
        "line": LerpImputer(),
        "last value": LOCFImputer(),
        "PCHIP": PCHIPImputer(),
        "pretrained": CGMImputer(),
    }
    dropouts = DropoutSplit(ratio=0.1, random_state=0)
    scores = stress_test(imputers, X, [dropouts], metrics=["rmse", "crps"], by_subject=True)
    tests = paired_tests(scores, reference="line", regime="all")

    shown = ["mean", "difference", "ci_low", "ci_high", "wins", "losses", "p_adjusted"]
    print("Each imputer against a straight line, in mg/dL, the best first:")
    print(tests.set_index(["metric", "imputer"])[shown].to_string(float_format="{:.3g}".format))
    plot_stress_test(scores, "rmse", reference="line").figure.savefig("paired.png")
    dropouts.gap_table(X).to_csv("gaps.csv", index=False)  # for others to hide the same readings
    return tests


if __name__ == "__main__":
    main(*sys.argv[1:])
