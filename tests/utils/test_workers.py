"""Threads and Dask clusters change where the counting happens, and nothing else."""

import os
import threading

import joblib
import pytest

from skpolytree import PolytreeEstimator, local_scores
from skpolytree._scores._counts import _enumerator, _two_parents
from skpolytree._scores._enumeration import _blocks, _selection
from skpolytree._solvers import _branch_and_cut
from skpolytree._utils._runtime import _workers

from ..generators import dependent_table

DF = dependent_table(0, 500, [2, 3] * 12)
DF = DF.assign(twin=DF["x2"], other_twin=DF["x5"])  # so that optima tie


@pytest.fixture(autouse=True)
def many_blocks(monkeypatch):
    monkeypatch.setattr(_workers, "_SECONDS_WORTH_THREADS", 0)
    monkeypatch.setattr(_branch_and_cut, "FIRST_CAPACITY", 200)
    for module in (_blocks, _two_parents):
        monkeypatch.setattr(module, "SETS_PER_BLOCK", 100)


def outcome(**parameters):
    estimator = PolytreeEstimator(**parameters).fit(DF)
    return estimator.edges_, estimator.structure_score_, estimator.upper_bound_


@pytest.mark.parametrize(
    "options", [{}, {"max_parents": 3}, {"max_parents": 3, "children": ["x7", "x9"]}]
)
def test_threads_give_the_same_bits(monkeypatch, options):
    alone, threads, price = outcome(**options), set(), _enumerator.price
    monkeypatch.setattr(
        _enumerator, "price", lambda *a: threads.add(threading.get_ident()) or price(*a)
    )
    assert outcome(**options, n_jobs=3) == alone
    assert len(threads) > 2
    assert local_scores(DF, n_jobs=2).to_dict() == local_scores(DF).to_dict()


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, processes=True, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def count_calls():
    """On a worker: from now on, note each block of triples that is scored here."""
    score = _enumerator.score_triples
    _enumerator.calls = []
    _enumerator.score_triples = lambda *arguments: _enumerator.calls.append(1) or score(*arguments)


def test_a_dask_cluster_does_the_counting(client, monkeypatch):
    expected, sent, scatter = outcome(), [], client.scatter
    client.run(count_calls)
    monkeypatch.setattr(_enumerator, "score_triples", None)  # so it cannot happen here
    monkeypatch.setattr(
        client, "scatter", lambda data, **k: sent.append(data) or scatter(data, **k)
    )
    with joblib.parallel_config(backend="dask"):
        assert outcome() == expected
    assert all(client.run(lambda: len(_enumerator.calls)).values())
    assert sum(type(shared.value) is tuple for shared in sent) == 1  # the table went out once


def test_losing_a_worker_changes_nothing(client, monkeypatch):
    expected, processes = outcome(), client.run(os.getpid)
    blocks, add = [], _selection.BestCandidates.add

    def add_and_kill(selection, priced):
        blocks.append(priced)
        if len(blocks) == 10:
            os.kill(min(processes.values()), 9)
        add(selection, priced)

    monkeypatch.setattr(_selection.BestCandidates, "add", add_and_kill)
    with joblib.parallel_config(backend="dask"):
        assert outcome() == expected
    assert len(blocks) > 20
    assert min(processes.values()) not in client.run(os.getpid).values()
