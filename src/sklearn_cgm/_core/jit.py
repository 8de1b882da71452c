"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def jit(function: Kernel) -> Kernel:
    """Compile `function` on first use, and keep the result on disk where a folder is writable.

    Kernels are serial and release the GIL, so they are safe under joblib and Dask alike.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # a read-only install and no writable home
        return cast(Kernel, numba.njit(**options)(function))
