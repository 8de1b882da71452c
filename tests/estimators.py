"""Every exported imputer, with settings that make it quick."""

import inspect

from quick_networks import QUICK
from sklearn.tree import DecisionTreeRegressor

from sklearn_cgm import impute

SETTINGS = {
    "RegressorImputer": {"regressor": DecisionTreeRegressor(max_depth=4), "max_samples": 500},
    "RegimeRouter": {"meal": impute.CMPVImputer(), "other": impute.PCHIPImputer()},
    "GapLengthRouter": {"short": impute.LOCFImputer(), "long": impute.KNNImputer()},
    "WrappedImputer": {"imputer": impute.PCHIPImputer()},
    **QUICK,
}


def exported(package):
    """The classes of `package` that can be built."""
    found = [getattr(package, name) for name in package.__all__]
    return [kind for kind in found if hasattr(kind, "get_params") and not inspect.isabstract(kind)]


def quick_imputers():
    return [kind(**SETTINGS.get(kind.__name__, {})) for kind in exported(impute)]
