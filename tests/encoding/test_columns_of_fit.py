"""The dtypes of `fit` come back in draws, and the advice on its columns works."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from skpolytree import PolytreeEstimator, PolytreeImputer, PolytreeMixture, load

pa = pytest.importorskip("pyarrow")

TEXTS = ["a", "b", None] * 20
PRICES = [Decimal(cents) / 100 for cents in range(100, 6100, 25)]


@pytest.mark.parametrize(
    ("cells", "dtype", "continuous"),
    [
        (TEXTS, pd.ArrowDtype(pa.string()), None),
        (TEXTS, pd.ArrowDtype(pa.large_string()), None),
        (TEXTS, pd.StringDtype("python"), None),
        (TEXTS, pd.StringDtype("pyarrow"), None),
        ([b"ab", b"cd"] * 20, pd.ArrowDtype(pa.binary(2)), None),
        ([*PRICES[:3], None] * 20, pd.ArrowDtype(pa.decimal128(10, 2)), None),
        (PRICES[::4][:3] * 20, pd.ArrowDtype(pa.decimal128(10, 2)), None),
        (PRICES, pd.ArrowDtype(pa.decimal256(50, 2)), None),
        (PRICES, pd.ArrowDtype(pa.decimal128(10, 2)), "adaptive"),
        (PRICES, pd.ArrowDtype(pa.decimal128(10, 2)), ["x"]),
    ],
)
def test_draws_have_the_dtype_of_fit(cells, dtype, continuous, tmp_path):
    df = pd.DataFrame({"x": pd.array(cells, dtype), "k": 1})
    PolytreeEstimator(continuous=continuous).fit(df).save(tmp_path / "model.json")
    estimator = load(tmp_path / "model.json")
    for spread in (False, True):
        assert estimator.sample(30, random_state=0, spread=spread)["x"].dtype == dtype


@pytest.mark.skipif(pd.__version__ < "2.3", reason="this pandas has no dtype str")
@pytest.mark.parametrize("storage", ["python", "pyarrow"])
def test_str_keeps_its_storage(storage):
    dtype = pd.StringDtype(storage, na_value=np.nan)
    df = pd.DataFrame({"x": pd.array(TEXTS, dtype), "k": 1})
    assert PolytreeEstimator().fit(df).sample(30, random_state=0)["x"].dtype == dtype


@pytest.mark.parametrize("labels", [["a", "b"], [7, "b"]])
@pytest.mark.parametrize(
    "estimator", [PolytreeEstimator(), PolytreeMixture(2), PolytreeImputer(n_components=2)]
)
def test_the_advice_on_columns_can_be_followed(estimator, labels):
    df = pd.DataFrame([[0, 0], [1, 1], [0, 1]] * 20, columns=labels)
    estimator.fit(df)
    ask = getattr(estimator, "transform", None) or estimator.score_samples
    names = {"X": df[labels[::-1]], "row": df[labels[::-1]].iloc[0], "estimator": estimator}
    for given, pattern in [("X", r"with (X\[.*\])\.$"), ("row", r"pass (pd\..*)\.$")]:
        with pytest.raises(ValueError, match=pattern) as caught:
            ask(names[given])
        code = re.search(pattern, str(caught.value))[1]
        ask(eval(code, {"pd": pd, **names}))
