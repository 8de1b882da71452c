import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings."""
    default = Path(__file__).resolve().parents[2] / "shared"
    folder = Path(os.environ.get("SKLEARN_CGM_DATA", default))
    if not (folder / "data").is_dir():
        pytest.skip(f"no real recordings in {folder}: set SKLEARN_CGM_DATA")
    return folder
