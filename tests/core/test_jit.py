"""The disk cache of kernels follows edits in the files that they draw on."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

from sklearn_cgm._core.absorption import two_compartments
from sklearn_cgm._core.jit import jit, uncompiled, when_uncompiled

HEAD = "from sklearn_cgm._core.jit import jit\n"
FILES = {
    "__init__": "",
    "constants": "OFFSET = 1\n",
    "inner": HEAD + "from kernels.constants import OFFSET\n"
    "@jit\ndef shift(x):\n    return x + OFFSET\n",
    "outer": HEAD + "from kernels import inner\n@jit\ndef twice(x):\n    return 2*inner.shift(x)\n",
}


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"), [("inner", "x +", "x -", 18), ("constants", "1", "5", 30)]
)
def test_an_edit_in_another_file_is_compiled(tmp_path, file, old, new, expected):
    def run():
        code = "from kernels.outer import twice; print(twice(10), len(twice.stats.cache_hits))"
        printed = subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path)
        return [int(word) for word in printed.split()]

    (tmp_path / "kernels").mkdir()
    for name, source in FILES.items():
        (tmp_path / "kernels" / f"{name}.py").write_text(source)
    assert run() == [22, 0]
    assert run() == [22, 1]
    (tmp_path / "kernels" / f"{file}.py").write_text(FILES[file].replace(old, new))
    assert run() == [expected, 0]


def test_uncompiled_kernels_run_as_python_or_as_their_numpy_twins():
    @jit
    def inverse(values):
        return 1 / values[0]

    with uncompiled():
        assert inverse(np.zeros(1)) == np.inf
        when_uncompiled(inverse)(lambda values: "twin")
        assert inverse(np.zeros(1)) == "twin"
    assert "_compiled" not in vars(inverse)


@pytest.mark.parametrize("is_gone", [False, True])
def test_kernels_compile_with_or_without_numbas_undocumented_options(monkeypatch, is_gone):
    @jit
    def inner(x):
        return x + 1

    @jit
    def outer(x):
        return 2 * inner(x)

    if is_gone:
        monkeypatch.delattr("numba.core.cpu.CPUTargetOptions")
    assert outer._dispatcher(["no_cfunc_wrapper"])(1) == 4
    assert ("no_cpython_wrapper" in inner._inner.targetoptions) != is_gone


def test_a_kernel_is_pickled_by_its_name():
    assert pickle.loads(pickle.dumps(two_compartments)) is two_compartments
