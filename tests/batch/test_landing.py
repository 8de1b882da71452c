"""A run's outputs land together, or not at all."""

import errno
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import recording, wavy

from sklearn_cgm.batch import endpoints_from_files, impute_files, landing
from sklearn_cgm.batch._endpoints import job


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recording(wavy(300).round()).to_csv("p1.csv")


def summarise(**options):
    return endpoints_from_files("p1.csv", "out.csv", **{"method": "omit"} | options)


def contents():
    return {path.name: path.is_file() and path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("failing", ["the draws", "the last move"])
def test_a_late_failure_leaves_every_earlier_output(failing, monkeypatch):
    summarise(draws="draws.csv", record=True)
    before, write, move = contents(), job.write_table, Path.replace

    def write_but_the_draws(table, path):
        if "draw" in table:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(table, path)

    def move_but_the_record(path, target):
        if path.name.startswith("record-"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return move(path, target)

    if failing == "the draws":
        monkeypatch.setattr(job, "write_table", write_but_the_draws)
    else:
        monkeypatch.setattr(Path, "replace", move_but_the_record)
    with pytest.raises(OSError, match="No space"):
        summarise(draws="draws.csv", record=True, target_range=(63, 140))
    assert contents() == before


def test_a_rerun_takes_the_old_record_away_and_keeps_the_files_private():
    impute_files("p1.csv", "out.csv", method="lerp", record=True)
    Path("out.csv").chmod(0o600)
    mode = Path("out.csv").stat().st_mode
    impute_files("p1.csv", "out.csv", method="locf")
    assert sorted(contents()) == ["out.csv", "p1.csv"]
    assert Path("out.csv").stat().st_mode == mode


def test_a_rerun_clears_what_a_killed_run_left():
    code = (
        "import os; from sklearn_cgm.batch import impute_files\n"
        "impute_files('p1.csv', 'out.csv', method='lerp', "
        "progress=lambda stage, *_: stage == 'Writing' and os._exit(9))"
    )
    root = Path(job.__file__).parents[3]
    code = f"import sys; sys.path.insert(0, {str(root)!r})\n{code}"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 9
    Path(".0123456789ab.out.csv").write_text("an earlier version's partial copy")
    assert len(contents()) == 4 and "out.csv" not in contents()
    impute_files("p1.csv", "out.csv", method="lerp")
    assert sorted(contents()) == ["out.csv", "p1.csv"]


@pytest.mark.parametrize("shared_file", ["out.csv", "draws.csv"])
def test_a_second_run_on_one_output_is_refused_and_spoils_nothing(shared_file):
    with landing(table=shared_file) as outputs:
        outputs.staged["table"].write_text("the first run's")
        with pytest.raises(OSError, match=f"Another run is writing .*{shared_file}"):
            summarise(draws="draws.csv")
    assert sorted(contents()) == sorted([shared_file, "p1.csv"])
    assert Path(shared_file).read_text() == "the first run's"


def test_hopeless_runs_are_refused_before_anything_is_read(monkeypatch):
    def read_only(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(job, "read_trial", None)
    with pytest.raises(ValueError, match="n_samples"):
        summarise(method="cgm", n_samples=10**9)
    monkeypatch.setattr(Path, "mkdir", read_only)
    with pytest.raises(OSError, match=r"Cannot write out\.csv: nothing can be written in .*Read-o"):
        summarise()


def test_on_windows_an_open_output_is_refused_before_any_work(monkeypatch):
    def locked(*_):
        raise PermissionError(13, "Permission denied")

    Path("out.csv").touch()
    monkeypatch.setattr(sys.modules[landing.__module__], "_WINDOWS", True)
    summarise()
    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(ValueError, match="open in another program"):
        summarise()
