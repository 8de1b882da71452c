"""Small work stays off the thread pools, and their limits are put back."""

import threading

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_cgm._core.threads import for_each, one_blas_thread
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.impute import CGMImputer, GRUImputer


def blas_threads():
    return min(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


def test_the_limit_holds_until_its_last_user_leaves():
    with threadpool_limits(2):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert blas_threads() == 1
        second.__exit__(None, None, None)
        assert blas_threads() == 2


def test_work_is_shared_only_where_threads_are_allowed(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    for allowed in (1, 2):
        met = threading.Barrier(allowed, timeout=30)
        workers = set()

        def work(_, met=met, workers=workers):
            met.wait()
            workers.add(threading.get_ident())

        with threadpool_limits(allowed):
            for_each(work, range(4))
        assert len(workers) == allowed


def test_an_error_in_a_thread_is_raised():
    with threadpool_limits(2), pytest.raises(ZeroDivisionError):
        for_each(lambda number: 1 / number, [1, 0])


def test_threads_change_no_estimate():
    X = make_cgm(5, 2, random_state=0)
    X.loc[np.arange(len(X)) % 100 > 80, "glucose"] = np.nan
    imputer, results = CGMImputer(adapt=False).fit(X), []
    for allowed in (1, 2):
        with threadpool_limits(allowed):
            results.append(imputer.transform(X).join(imputer.predict_interval(X)))
    assert_frame_equal(*results, check_exact=True)


def test_a_small_network_trains_on_one_thread_and_restores_the_rest():
    torch, skorch = pytest.importorskip("torch"), pytest.importorskip("skorch")

    class Count(skorch.callbacks.Callback):
        def on_epoch_end(self, net, **kwargs):
            net.history.record("threads", torch.get_num_threads())

    before = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        imputer = GRUImputer(max_epochs=1, steps_per_epoch=1, callbacks=[Count()])
        assert imputer.fit(make_cgm(2, 2, random_state=0)).history_[0]["threads"] == 1
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(before)
