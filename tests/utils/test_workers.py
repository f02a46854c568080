"""Threads and Dask clusters change where the counting happens, and nothing else."""

import os
import threading

import joblib
import numba
import numpy as np
import pytest

from skpolytree import PolytreeEstimator, PolytreeMixture, edge_confidence, local_scores
from skpolytree._scores._counts import _source, _two_parents
from skpolytree._scores._enumeration import _enumerator
from skpolytree._solvers import _branch_and_cut
from skpolytree._utils._runtime import Clock, Shared, Workers, _workers, make_parallel
from skpolytree.datasets import make_polytree

from ..generators import dependent_table

DF = dependent_table(0, 500, [2, 3] * 12)
DF = DF.assign(twin=DF["x2"], other_twin=DF["x5"])  # so that optima tie
CLUSTER = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
THREADS_AND_DASK = ["threading", pytest.param("dask", marks=pytest.mark.slow)]


@pytest.fixture(autouse=True)
def many_blocks(monkeypatch):
    monkeypatch.setattr(_workers, "_SECONDS_WORTH_THREADS", 0)
    monkeypatch.setattr(_workers, "_SECONDS_WORTH_JOBLIB", 0)
    monkeypatch.setattr(_branch_and_cut, "FIRST_CAPACITY", 200)
    for module in (_enumerator, _two_parents):
        monkeypatch.setattr(module, "SETS_PER_BLOCK", 100)


def outcome(**parameters):
    estimator = PolytreeEstimator(**parameters).fit(DF)
    return estimator.edges_, estimator.structure_score_, estimator.upper_bound_


@pytest.mark.parametrize(
    "options", [{}, {"max_parents": 3}, {"max_parents": 3, "children": ["x7", "x9"]}]
)
def test_threads_give_the_same_bits(monkeypatch, options):
    alone, threads, price = outcome(**options), set(), _enumerator.price
    for module in (_source, _enumerator):
        monkeypatch.setattr(
            module, "price", lambda *a: threads.add(threading.get_ident()) or price(*a)
        )
    assert outcome(**options, n_jobs=3) == alone
    assert len(threads) > 2
    assert local_scores(DF, n_jobs=2).to_dict() == local_scores(DF).to_dict()


@pytest.mark.parametrize("max_parents", [2, 3])
@pytest.mark.parametrize("backend", THREADS_AND_DASK)
def test_continuous_columns_give_the_same_bits_on_workers(backend, max_parents, request):
    df, _ = make_polytree(300, 16, continuous=0.7, random_state=0)
    options = {"continuous": "auto", "max_parents": max_parents}
    alone = PolytreeEstimator(**options).fit(df)
    if backend == "dask":
        request.getfixturevalue("client")
    with joblib.parallel_config(backend=backend, n_jobs=2):
        spread = PolytreeEstimator(**options).fit(df)
    assert (spread.edges_, spread.upper_bound_) == (alone.edges_, alone.upper_bound_)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(n_workers=2, processes=True, **CLUSTER) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def count_calls():
    """On a worker: from now on, note each block of triples that is scored here."""
    score = _source.score_triples
    _source.calls = []
    _source.score_triples = lambda *arguments: _source.calls.append(1) or score(*arguments)


@pytest.mark.slow
@pytest.mark.ci
def test_a_dask_cluster_does_the_counting(client, monkeypatch):
    expected, sent, scatter = outcome(), [], client.scatter
    client.run(count_calls)
    monkeypatch.setattr(_source, "score_triples", None)  # so it cannot happen here
    monkeypatch.setattr(
        client, "scatter", lambda data, **k: sent.append(data) or scatter(data, **k)
    )
    with joblib.parallel_config(backend="dask"):
        assert outcome() == expected
    assert all(client.run(lambda: len(_source.calls)).values())
    assert (
        sum(isinstance(shared.value, _source.Problem) for shared in sent) == 1
    )  # the table went out once


@pytest.mark.slow
def test_losing_a_worker_changes_nothing(client, monkeypatch):
    expected, processes = outcome(), client.run(os.getpid)
    blocks, add = [], _enumerator.BestCandidates.add

    def add_and_kill(selection, priced):
        blocks.append(priced)
        if len(blocks) == 10:
            os.kill(min(processes.values()), 9)
        add(selection, priced)

    monkeypatch.setattr(_enumerator.BestCandidates, "add", add_and_kill)
    with joblib.parallel_config(backend="dask"):
        assert outcome() == expected
    assert len(blocks) > 20
    assert min(processes.values()) not in client.run(os.getpid).values()
    client.wait_for_workers(2)  # for the other tests


def test_a_configured_number_of_jobs_needs_no_backend(monkeypatch):
    threads, price = set(), _source.price
    monkeypatch.setattr(
        _source, "price", lambda *a: threads.add(threading.get_ident()) or price(*a)
    )
    with joblib.parallel_config(n_jobs=2):
        outcome()
    assert len(threads - {threading.get_ident()}) >= 2


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading", "sequential"])
def test_every_backend_gives_the_same_bits(backend):
    expected = outcome(), edge_confidence(PolytreeEstimator(), DF, n_resamples=2, random_state=0)
    with joblib.parallel_config(backend=backend, n_jobs=2, max_nbytes=100):
        assert outcome() == expected[0]
        found = edge_confidence(PolytreeEstimator(), DF, n_resamples=2, random_state=0)
    assert found.equals(expected[1])


def types_in_a_worker(array, block):
    return os.getpid(), type(array), numba.typeof((array,)), numba.typeof((block,))


def test_a_process_sees_the_types_that_are_compiled_already():
    array = np.zeros((1000, 200))
    with joblib.parallel_config(backend="loky", n_jobs=2):
        seen = list(Workers().map(types_in_a_worker, [Shared(array)], [array] * 2, 1.0, Clock()))
    for process, kind, *types in seen:
        assert (process != os.getpid(), kind) == (True, np.memmap)
        assert types == [numba.typeof((array,))] * 2


@pytest.mark.slow
def test_an_adaptive_cluster_without_workers_wakes():
    distributed, expected = pytest.importorskip("distributed"), outcome()
    with (
        distributed.LocalCluster(n_workers=0, **CLUSTER) as cluster,
        distributed.Client(cluster) as client,
    ):
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=1000)
        assert not client.nthreads()
        with joblib.parallel_config(backend="dask", wait_for_workers_timeout=60):
            assert outcome() == expected


@pytest.mark.parametrize("n_runs", [1, 2])
@pytest.mark.parametrize("backend", THREADS_AND_DASK)
def test_a_mixture_is_the_same_on_workers(backend, n_runs, request):
    df = make_polytree(300, 6, continuous=0.5, random_state=0)[0]
    df = df.mask(np.random.default_rng(0).random(df.shape) < 0.05)
    mixture = PolytreeMixture(2, n_runs=n_runs, max_iter=2)
    alone = mixture.fit(df).score_samples(df)
    if backend == "dask":
        request.getfixturevalue("client")
    with joblib.parallel_config(backend=backend):
        spread = mixture.set_params(n_jobs=2).fit(df).score_samples(df)
    np.testing.assert_array_equal(spread, alone)


def test_tasks_on_the_threads_of_joblib_end_when_their_caller_has_gone():
    both_at_work = threading.Barrier(2, timeout=60)
    interrupted = threading.Event()
    ended = threading.Event()
    late_looks = []

    def task(is_interrupted):
        both_at_work.wait()
        if is_interrupted:
            raise ValueError("interrupted")
        interrupted.wait(60)
        try:
            late_looks.append(Clock().expired())
        finally:
            ended.set()

    with pytest.raises(ValueError, match="interrupted"):
        make_parallel(2)(joblib.delayed(task)(flag) for flag in (True, False))
    interrupted.set()
    assert ended.wait(60)
    assert not late_looks
