import numpy as np
import pytest

from skpolytree._scores import Families, make_prices, reduced_gains
from skpolytree._solvers._branch_and_cut._rows import pack_bits


@pytest.mark.parametrize("n_sets", [0, 5, 64, 150])
def test_reduced_gains_follow_their_definition(n_sets):
    random, n = np.random.default_rng(n_sets), 70
    holds, set_price = random.random((n_sets, n)) < 0.4, random.random(n_sets)
    child_price = random.random(n)
    members = [random.permutation(n)[: random.integers(1, 6)] for _ in range(200)]
    families = Families.of((each[0], each[1:], 20 * random.random()) for each in members)
    expected = families.gain - [
        child_price[each[0]] + set_price @ np.maximum(holds[:, each].sum(axis=1) - 1, 0)
        for each in members
    ]
    prices = make_prices(child_price, pack_bits(holds), set_price)

    exact = reduced_gains(prices, families.members, families.gain, -np.inf)
    np.testing.assert_allclose(exact, expected, atol=1e-10)
    rough = reduced_gains(prices, families.members, families.gain, 0.0)
    np.testing.assert_allclose(rough[expected >= 0], expected[expected >= 0], atol=1e-10)
    assert np.all(rough >= expected - 1e-10)
    assert np.all(rough[expected < 0] < 0)
