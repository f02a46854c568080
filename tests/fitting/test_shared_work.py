"""Work that families, components and rounds share gives what each would get by itself."""

from typing import Any

import numpy as np
import pytest

from skpolytree import PolytreeMixture
from skpolytree._fitting._mixture import _em
from skpolytree._network import count_network
from skpolytree._scores import FIXED_SMOOTHING, fading_smoothing, family_moments
from skpolytree._utils._rows import Rows


def random_rows(n_continuous: int) -> Rows:
    """Make 600 rows of two variables with three states, and then some continuous ones."""
    random = np.random.default_rng(0)
    codes = np.zeros((2 + n_continuous, 600), np.int16)
    codes[:2] = random.integers(3, size=(2, 600))
    return Rows(codes, random.normal(size=(n_continuous, 600)), 2 + np.arange(n_continuous))


def test_families_that_share_a_pass_get_their_own_moments() -> None:
    rows = random_rows(60)
    weights = np.random.default_rng(1).uniform(0.5, 2, rows.n_rows)
    n_states = np.array([3, 3] + [1] * 60)
    parents = [(), (), (0, 1), (2,), (0, 3), *((child - 2, child - 1) for child in range(5, 62))]
    network = count_network(rows, weights, n_states, parents, 1.0, FIXED_SMOOTHING, range(62))
    assert list(network.moments) == rows.continuous.tolist()
    for child, moments in network.moments.items():
        family = [*parents[child], child]
        alone = family_moments(rows, weights, family, n_states[family].tolist())
        for shared_array, array in zip(moments, alone, strict=True):
            np.testing.assert_allclose(shared_array, array[None], atol=1e-10, strict=True)


@pytest.mark.parametrize("n_continuous", [1, 3])
@pytest.mark.parametrize("is_fading", [False, True])
def test_components_are_fitted_together_as_they_are_apart(
    n_continuous: int, is_fading: bool
) -> None:
    rows = random_rows(n_continuous)
    n_states = np.array([3, 3] + [1] * n_continuous)
    fixed = FIXED_SMOOTHING.of(range(len(n_states)))
    smoothing = fading_smoothing(np.full(len(n_states), 0.1)) if is_fading else fixed
    prior = _em.Prior(n_states, rows.continuous, np.ones(n_states.sum()), smoothing)
    structures = [[(), (), (), (2,), (3,)], [(), (0,), (), (), (2,)], [(), (), (0, 1), (2,), ()]]
    components = [_em.Component(parents[: len(n_states)], prior) for parents in structures]
    sums = [
        component.sum_up(rows, np.full(rows.n_rows, weight))
        for component, weight in zip(components, [0.01, 1.0, 0.1], strict=True)
    ]
    together = _em.fit_components(components, sums)
    for component, component_sums, tables in zip(components, sums, together, strict=True):
        (apart,) = _em.fit_components([component], [component_sums])
        np.testing.assert_allclose(tables.coefficients, apart.coefficients, rtol=1e-12)


def test_a_component_that_keeps_its_rows_is_not_searched_again(
    monkeypatch: pytest.MonkeyPatch,
) -> None:
    random = np.random.default_rng(0)
    table = random.normal(size=(200, 3)) + 50 * (np.arange(200) % 2)[:, None]
    searched = []
    search_structure = _em._search_structure

    def note_search(search: Any, runtime: Any, task: Any) -> Any:
        rows, _, is_exact = task
        searched.append((is_exact, rows.numbers.tobytes()))
        return search_structure(search, runtime, task)

    monkeypatch.setattr(_em, "_search_structure", note_search)
    mixture = PolytreeMixture(2, max_iter=3, tol=0, random_state=0).fit(table)
    assert mixture.n_iter_ == 3
    assert sum(is_exact for is_exact, _ in searched) == 2
