from sklearn_cgm._core.cells import *  # noqa: F403
