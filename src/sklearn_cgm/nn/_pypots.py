"""PyPOTS, loaded on first use and kept quiet."""

import contextlib
import io
from types import ModuleType

from sklearn_cgm._core.optional import require


def import_pypots(module: str) -> ModuleType:
    """Import ``pypots.<module>`` without the banner that its first import prints."""
    # The banner asks for the stream's encoding, which a StringIO lacks.
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding="utf-8")):
        return require(f"pypots.{module}", extra="deep")
