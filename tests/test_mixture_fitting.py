"""How a mixture is fitted: its starts, the choice of its size, and its use of time and threads."""

import threading

import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_info, threadpool_limits

from skpolytree import PolytreeMixture
from skpolytree._fitting._mixture import _em, _runs
from skpolytree._utils._runtime import _clock


def slanted_clusters(seed, offsets, slope=1.0, n_noise_columns=0):
    """Long clusters along one line. ``offsets[cluster]`` shifts the columns after the first."""
    random = np.random.default_rng(seed)
    offsets = np.reshape(offsets, (len(offsets), -1))
    clusters = random.integers(len(offsets), size=900)
    along = random.normal(0, 10, (900, 1))
    across = offsets[clusters] + random.normal(0, 0.3, (900, offsets.shape[1]))
    noise = random.normal(size=(900, n_noise_columns))
    return np.hstack([along, slope * along + across, noise]), clusters


def two_blobs():
    random = np.random.default_rng(0)
    return np.r_[random.normal(0, 1, (150, 6)), random.normal(6, 1, (150, 6))]


@pytest.mark.parametrize(
    ("seed", "offsets", "options"),
    [
        (0, [0, 3, 6], {}),
        (1, [0, 3], {}),
        (2, [0, 3, 6, 9, 12], {"slope": -2}),
        (3, [0, 3, 6], {"n_noise_columns": 6}),
        (4, [(0, 0), (0, 3), (3, 0), (3, 3)], {}),
    ],
)
def test_slanted_parallel_clusters_are_found(seed, offsets, options):
    X, clusters = slanted_clusters(seed, offsets, **options)
    mixture = PolytreeMixture(len(offsets), random_state=seed)
    assert adjusted_rand_score(clusters, mixture.fit_predict(X)) > 0.99
    assert mixture.converged_


def test_slanted_clusters_are_counted():
    assert PolytreeMixture().fit(slanted_clusters(0, [0, 3, 6])[0]).n_components_ == 3


def test_a_second_start_that_loses_changes_nothing(monkeypatch):
    X = two_blobs()
    with_second_start = PolytreeMixture(3).fit(X).score_samples(X)
    monkeypatch.setattr(_em.Run, "try_second_start", lambda run: False)
    np.testing.assert_array_equal(PolytreeMixture(3).fit(X).score_samples(X), with_second_start)


@pytest.mark.parametrize("copies", [5, np.arange(300) % 7 + 1, np.where(np.arange(300) % 9, 1, 40)])
def test_copies_of_rows_bring_no_components(copies):
    X = two_blobs()
    weights = np.broadcast_to(copies, 300)
    assert PolytreeMixture().fit(X, sample_weight=weights).n_components_ == 2
    assert PolytreeMixture().fit(X.repeat(weights, axis=0)).n_components_ == 2


def test_copies_of_rows_of_labels_leave_the_size_alone():
    random = np.random.default_rng(0)
    centres = random.random((2, 25)) < 0.5
    X = centres[random.integers(2, size=300)] ^ (random.random((300, 25)) < 0.2)
    mixture = PolytreeMixture(max_iter=1)
    assert mixture.fit(X).n_components_ == mixture.fit(X.repeat(5, axis=0)).n_components_ == 2


@pytest.mark.parametrize("copies", [1, 5])
def test_rows_that_are_equal_by_nature_count_as_separate_observations(copies, monkeypatch):
    random = np.random.default_rng(0)
    X = random.random((3000, 7)) < random.choice([0.1, 0.8], size=(3000, 1))
    counts = []

    def choose_size(problem, seed, runtime):
        counts.append(_runs.count_observations(problem, seed, runtime))
        return 1, False

    monkeypatch.setattr(_runs, "_choose_size", choose_size)
    PolytreeMixture().fit(X.repeat(copies, axis=0))
    assert sorted(counts[0]) == sorted(np.unique(X, axis=0, return_counts=True)[1])


@pytest.fixture
def steps(monkeypatch):
    """The steps of EM so far. Each takes one second, and nothing else takes any time."""
    taken = []
    step = _em.Run.step
    monkeypatch.setattr(_em.Run, "step", lambda run: taken.append(run) or step(run))
    monkeypatch.setattr(_clock, "monotonic", lambda: float(len(taken)))
    return taken


@pytest.mark.parametrize("time_limit", [1, 4, 12])
def test_no_step_begins_after_the_time_limit(time_limit, steps):
    X = two_blobs()
    with pytest.warns(ConvergenceWarning, match="The time was up"):
        mixture = PolytreeMixture(5, tol=0, time_limit=time_limit).fit(X)
    assert len(steps) == time_limit
    assert mixture.n_components_ == 5
    assert not mixture.converged_
    assert np.isfinite(mixture.score(X))


def test_a_late_fit_names_the_steps_that_cannot_be_cut(steps, monkeypatch):
    as_models = _runs._as_models
    monkeypatch.setattr(_runs, "_as_models", lambda *a: steps.extend([None] * 5) or as_models(*a))
    with pytest.warns(ConvergenceWarning, match="5.0 seconds longer.*one forest and its tables"):
        PolytreeMixture(2, time_limit=1).fit(two_blobs())


def test_a_run_that_does_not_settle_uses_its_time(steps, monkeypatch):
    take_round = _em.Run.take_round
    monkeypatch.setattr(_em.Run, "take_round", lambda *a, **k: abs(take_round(*a, **k)) + 1)
    with pytest.warns(ConvergenceWarning, match="time_limit ended"):
        PolytreeMixture(2, max_iter=100, time_limit=60).fit(two_blobs())
    assert 55 <= len(steps) <= 60


def test_trials_that_use_up_their_share_are_named(steps, monkeypatch):
    score_trial = _runs._score_trial
    monkeypatch.setattr(
        _runs, "_score_trial", lambda *a, **k: steps.extend([None] * 120) or score_trial(*a, **k)
    )
    with pytest.warns(ConvergenceWarning, match="'auto' used up its 30%") as caught:
        PolytreeMixture(time_limit=1000).fit(two_blobs())
    assert "time was up" not in str(caught[0].message)


def test_runs_on_threads_take_no_step_after_ctrl_c(monkeypatch):
    both_at_work = threading.Barrier(2, timeout=60)
    interrupted = threading.Event()
    threads = set()
    late_steps = []
    step = _em.Run.step

    def step_or_interrupt(run):
        if interrupted.is_set():
            late_steps.append(run)
        elif threading.current_thread() not in threads:
            threads.add(threading.current_thread())
            both_at_work.wait()
            if run._seed == first_seed:
                raise KeyboardInterrupt  # in the main thread, where it waits for this run
            interrupted.wait(60)
        return step(run)

    first_seed = np.random.RandomState(0).randint(2**31, size=3)[1]
    monkeypatch.setattr(_em.Run, "step", step_or_interrupt)
    with pytest.raises(KeyboardInterrupt):
        PolytreeMixture(3, n_runs=2, n_jobs=2).fit(two_blobs())
    interrupted.set()
    for thread in threads:
        thread.join(60)
    assert not late_steps


def test_runs_on_threads_keep_the_threads_of_blas(monkeypatch):
    overlap = threading.Barrier(2, timeout=0.3)
    fit = KMeans.fit

    def fit_in_company(*arguments, **keywords):
        with pytest.raises(threading.BrokenBarrierError):
            overlap.wait()
        return fit(*arguments, **keywords)

    monkeypatch.setattr(KMeans, "fit", fit_in_company)
    with threadpool_limits(2, "blas"):
        before = [pool["num_threads"] for pool in threadpool_info()]
        PolytreeMixture(3, n_runs=4, n_jobs=2, max_iter=1).fit(two_blobs())
        assert [pool["num_threads"] for pool in threadpool_info()] == before
