"""The one way in which kernels are compiled."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from sklearn_cgm._core.threads import lazy, one_blas_thread

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
_IS_UNCOMPILED = ContextVar("is_uncompiled", default=False)
# The linter allows no relative import, and the layout test no `import sklearn_cgm.x`.
_IMPORT = re.compile(r"^ *from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def jit(function: Kernel) -> Kernel:
    """Compile `function` on first use, and keep the result on disk where a folder is writable.

    Kernels are serial and release the GIL, so they are safe under joblib and Dask alike. Hand a
    kernel its output, and keep NumPy's searches and reductions out of it: numba compiles each of
    those anew, which takes longer than most kernels do.
    """
    return cast(Kernel, _Kernel(function))


@contextmanager
def uncompiled() -> Iterator[None]:
    """Run kernels as plain Python: on a small input that is quicker than even loading numba."""
    token = _IS_UNCOMPILED.set(True)
    try:
        # One thread, since a pool's threads would not see the setting.
        with one_blas_thread(), np.errstate(all="ignore"):
            yield
    finally:
        _IS_UNCOMPILED.reset(token)


def when_uncompiled(kernel: Callable[..., Any]) -> Callable[[Kernel], Kernel]:
    """Mark a function as what runs for `kernel` under `uncompiled`: its loops, done by NumPy."""

    def mark(function: Kernel) -> Kernel:
        cast(_Kernel, kernel).plain = function
        return function

    return mark


class _Kernel:
    """Stands for numba's dispatcher, so that numba is imported only when it is needed."""

    def __init__(self, function: Any) -> None:
        self.py_func = self.plain = function
        # numba notices an edit only in the kernel's own file, yet it compiles in the kernels and
        # constants of other files too. So the cache's name has a digest of all those files.
        digest = _digest(function.__module__, function.__code__.co_filename)
        self._cache_name = f"{function.__qualname__}_{digest}"
        update_wrapper(self, function)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return (self.plain if _IS_UNCOMPILED.get() else self._compiled)(*args, **kwargs)

    @lazy
    def _compiled(self) -> Any:
        try:
            return self._dispatcher(["no_cfunc_wrapper"], cache=True)
        except RuntimeError:  # a read-only install and no writable home
            return self._dispatcher(["no_cfunc_wrapper"])

    @lazy
    def _inner(self) -> Any:
        """For other kernels to call. It is kept on disk as a part of them."""
        return self._dispatcher(["no_cfunc_wrapper", "no_cpython_wrapper"])

    def _dispatcher(self, savings: list[str], cache: bool = False) -> Any:
        """`savings` leave out wrappers that nothing calls, each as slow to compile as a kernel."""
        source = self.py_func
        function = FunctionType(
            source.__code__, source.__globals__, None, source.__defaults__, source.__closure__
        )
        function.__qualname__ = self._cache_name  # numba names the cache after this
        options = dict.fromkeys(filter(_numba_knows, savings), True)
        return _numba().njit(error_model="numpy", nogil=True, cache=cache, **options)(function)

    @property
    def stats(self) -> Any:
        return self._compiled.stats

    def __reduce__(self) -> str:
        return self.py_func.__qualname__


@cache
def _numba() -> Any:
    """numba, taught to call one kernel from another."""
    import numba.extending

    numba.extending.typeof_impl.register(_Kernel, lambda kernel, _: numba.typeof(kernel._inner))
    return numba


def _numba_knows(option: str) -> bool:
    """Whether numba has this undocumented option. Without it, compiling only takes longer."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, option)


@cache
def _digest(module: str, filename: str) -> str:
    """A digest of a module's source, and of every file of its package that it imports, in turn."""
    start = Path(filename)
    if not start.is_file():
        return ""  # numba keeps no cache without the source either
    root = start.parents[module.count(".") + (start.stem == "__init__")]
    digest, files = hashlib.sha256(), [start]
    for file in files:  # the list grows as imports are found
        source, imported = _read(file, root, module.partition(".")[0])
        digest.update(source)
        files += [other for other in imported if other not in files]
    return digest.hexdigest()[:12]


@cache
def _read(file: Path, root: Path, package: str) -> tuple[bytes, list[Path]]:
    """The source of `file`, and the files of `package` that it imports."""
    source, imported = file.read_bytes(), set()
    for module, names in _IMPORT.findall(source.decode()):
        if module.partition(".")[0] == package:
            place = root.joinpath(*module.split("."))
            for found in (place, *(place / name for name in re.findall(r"\w+", names))):
                imported |= {found.with_suffix(".py"), found / "__init__.py"}
    return source, sorted(path for path in imported if path.is_file())
