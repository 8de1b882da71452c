"""Large data: streaming, resuming, local cores, and a Dask cluster on loopback."""

import pickle
import socket

import joblib
import numpy as np
import pandas as pd
import psutil
import pytest
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

from sklearn_cgm.batch._impute import workers
from sklearn_cgm.batch._impute.parts import Parts
from sklearn_cgm.batch._input import batches, parquet, regroup
from sklearn_cgm.batch._input.files import find_inputs
from sklearn_cgm.batch._input.source import open_source
from sklearn_cgm.cli import app
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import LerpImputer
from sklearn_cgm.metrics import gap_scorer
from sklearn_cgm.model_selection import DropoutSplit, RandomSplit, stress_test

N_SUBJECTS = 8


def run(source, out, *options):
    arguments = ["impute", source, "-o", out, "--report", out.with_suffix(".html"), *options]
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def written(out):
    return out.read_bytes(), out.with_suffix(".html").read_bytes()


@pytest.fixture(scope="module", autouse=True)
def small_batches():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "_FEWEST_ROWS", 100)
        patch.setattr(parquet, "_MOST_ROWS_READ_WHOLE", 0)
        patch.setattr(parquet, "_CHUNK_ROWS", 700)
        patch.setattr(regroup, "_MOST_HELD_BYTES", 40_000)
        yield


@pytest.fixture(scope="module")
def table():
    X = make_cgm(n_subjects=N_SUBJECTS, n_days=2, random_state=0).round(1)
    X.loc[DropoutSplit(ratio=0.1, random_state=0).mask(X), "glucose"] = np.nan
    return X.rename(lambda name: name.removeprefix("sim"), level="subject").reset_index()


@pytest.fixture(scope="module")
def data_set(table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("by_subject")
    table.to_parquet(folder, partition_cols=["subject"], index=False)
    return folder


@pytest.fixture(scope="module")
def serial(table, tmp_path_factory):
    """The output and the report, from a CSV file that is read whole."""
    folder = tmp_path_factory.mktemp("serial")
    table.to_csv(folder / "in.csv", index=False)
    assert run(folder / "in.csv", folder / "out.csv").exit_code == 0
    return written(folder / "out.csv")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.csv"


@pytest.fixture
def after_saving(monkeypatch):
    """Call an action once so many batches are saved. Returns the list of those that are."""
    saved, save = [], Parts.save

    def arrange(count, action):
        def save_and_act(parts, result):
            save(parts, result)
            saved.append(result.number)
            if len(saved) == count:
                action()

        monkeypatch.setattr(Parts, "save", save_and_act)
        return saved

    return arrange


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("layout", ["by subject", "by day", "by time, with an index"])
def test_streaming_equals_reading_whole(table, data_set, serial, out, layout, monkeypatch):
    source = data_set if layout == "by subject" else out.with_name("in.parquet")
    if layout == "by day":
        days = table.assign(part=table["time"].dt.day).rename(columns={"subject": "Patient ID"})
        days.to_parquet(source, partition_cols=["part"], index=False)
    elif layout != "by subject":
        table.sort_values("time").set_index(["subject", "time"]).to_parquet(source)
    monkeypatch.setattr("sklearn_cgm.batch._input.source.read_to_disk", None)
    assert run(source, out, "--no-other-columns").exit_code == 0
    assert written(out) == serial


def test_unfinished_batches_wait_on_disk(table, tmp_path, monkeypatch):
    table.sort_values("time").to_parquet(path := tmp_path / "in.parquet")
    held, make_room = [], regroup._Waiting.make_room

    def watch(pieces):
        make_room(pieces)
        held.append(sum(piece.nbytes for batch in pieces._held.values() for piece in batch))

    monkeypatch.setattr(regroup._Waiting, "make_room", watch)
    with open_source(find_inputs(path), tmp_path, lambda *_: None) as source:
        assert sum(len(batch.rows) for batch in source.batches(range(N_SUBJECTS))) == len(table)
    assert 0 < max(held) <= 40_000 < table.memory_usage().sum() / 5


def test_a_bad_file_or_subject_is_named_and_the_rest_are_filled(table, out):
    (source := out.with_name("in")).mkdir()
    good = table["subject"] != "003"
    table[good].to_parquet(source / "good.parquet")
    table[~good].assign(time="soon").to_parquet(source / "undated.parquet")
    (source / "cut.parquet").write_bytes((source / "good.parquet").read_bytes()[:-100])
    result = run(source, out, "--method", "lerp")
    assert result.exit_code == 1
    assert "cut.parquet" in result.stderr
    assert "subject 003" in result.stderr
    assert len(pd.read_csv(out)) == good.sum()


def test_an_interrupted_run_resumes(data_set, serial, out, after_saving):
    saved = after_saving(3, interrupt)
    assert run(data_set, out).exit_code != 0
    assert not out.exists()
    min(out.with_name(".out.csv.parts").iterdir()).write_bytes(b"damaged")
    assert "Resuming: 2 of 8" in run(data_set, out).stderr
    assert saved == [0, 1, 2, 0, 3, 4, 5, 6, 7]
    assert written(out) == serial
    assert sorted(path.name for path in out.parent.iterdir()) == ["out.csv", "out.html"]


@pytest.mark.parametrize("change", ["options", "input"])
def test_work_is_not_reused_after_a_change(table, out, after_saving, change):
    table.to_parquet(source := out.with_name("in.parquet"))
    saved = after_saving(3, interrupt)
    run(source, out, "--method", "lerp")
    if change == "input":
        table.assign(glucose=table["glucose"] + 1).to_parquet(source)
    result = run(source, out, "--method", "locf" if change == "options" else "lerp")
    assert "Starting afresh" in result.stderr
    assert saved[3:] == list(range(N_SUBJECTS))


def test_local_cores_give_the_serial_output(data_set, serial, out):
    assert run(data_set, out, "--jobs", 2).exit_code == 0
    assert written(out) == serial


def test_threads_give_the_serial_output(data_set, serial, out):
    for threads in (1, 2):
        with threadpool_limits(threads):
            assert run(data_set, out).exit_code == 0
        assert written(out) == serial


def test_a_scheduler_that_does_not_answer_is_named(data_set, out, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        result = run(data_set, out, "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert result.exit_code == 1
    assert "No Dask scheduler answers" in result.stderr


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def bytes_sent(client, monkeypatch):
    """What this process, which holds the client and the scheduler, writes to the network."""
    from distributed.comm.tcp import TCP

    sizes, write = [], TCP.write

    async def count(*args, **kwargs):
        sizes.append(await write(*args, **kwargs))
        return sizes[-1]

    monkeypatch.setattr(TCP, "write", count)
    return sizes


def search(X, n_candidates, n_jobs, several=False):
    scoring = {"rmse": gap_scorer(X), "score": gap_scorer(X, "mae")} if several else gap_scorer(X)
    grid = {"max_gap": [f"{days + 2}D" for days in range(n_candidates)]}
    cv = RandomSplit(n_splits=2, random_state=0)
    found = GridSearchCV(LerpImputer(), grid, scoring=scoring, cv=cv, refit=False, n_jobs=n_jobs)
    return pd.DataFrame(found.fit(X).cv_results_)["mean_test_score"].to_frame()


def search_with_a_dict(X, n_candidates, n_jobs):
    return search(X, n_candidates, n_jobs, several=True)


def stress(X, n_candidates, n_jobs):
    # Little is hidden, since the estimates on their way back are counted too.
    protocols = [RandomSplit(n_splits=2, ratio=0.01) for _ in range(4)]
    return stress_test(
        [LerpImputer()] * n_candidates, X, protocols, metrics=["rmse"], n_jobs=n_jobs
    )


@pytest.mark.parametrize("work", [search, search_with_a_dict, stress])
def test_joblib_on_a_cluster_ships_the_cohort_once(bytes_sent, work):
    X = make_cgm(n_subjects=6, n_days=10, random_state=0)
    totals = []
    for n_candidates in (2, 7):
        bytes_sent.clear()
        with joblib.parallel_config(backend="dask"):
            result = work(X, n_candidates, n_jobs=-1)
        totals.append(sum(bytes_sent) / len(pickle.dumps(X)))
    pd.testing.assert_frame_equal(result, work(X, 7, n_jobs=None))
    assert totals[0] > 1
    assert (totals[1] - totals[0]) / 10 < 0.1  # cohorts for each further task


def test_a_cluster_gives_the_serial_output(client, data_set, serial, out):
    with pytest.importorskip("distributed").get_task_stream(client) as tasks:
        assert run(data_set, out, "--scheduler", client.scheduler.address).exit_code == 0
    assert len(tasks.data) == N_SUBJECTS
    assert written(out) == serial


def test_a_worker_is_killed_part_way(client, data_set, serial, out, after_saving):
    killed = []

    def kill_a_busy_worker():
        holdings, running = client.has_what(), client.processing()
        address = max(running, key=lambda worker: len(running[worker]) + len(holdings[worker]))
        nanny = next(n for n in client.cluster.workers.values() if n.worker_address == address)
        killed.append(len(running[address]) + len(holdings[address]))
        psutil.Process(nanny.pid).kill()

    after_saving(2, kill_a_busy_worker)
    assert run(data_set, out, "--scheduler", client.scheduler.address).exit_code == 0
    assert killed[0] > 0
    assert written(out) == serial
