import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from skpolytree import PolytreeEstimator

from ..generators import dependent_table


@pytest.mark.parametrize(
    ("X", "error", "message"),
    [
        (pd.DataFrame({"a": []}), ValueError, "no rows"),
        (pd.DataFrame(index=range(3)), ValueError, "no columns"),
        (
            pd.DataFrame([[1, 2, 3]], columns=list("aba")),
            ValueError,
            "Duplicate column labels: 'a'",
        ),
        (pd.DataFrame({"a": [1, 2], "b": [0, [1]]}), TypeError, "'b' holds a list at position 1"),
        (pd.DataFrame({"a": [{}, {}]}), TypeError, "'a' holds a dict"),
        (pd.DataFrame({"a": [1j]}), ValueError, "Complex data not supported: column 'a'"),
        (pd.Series([1, 2]), ValueError, "to_frame"),
        ([[1, 2], [3]], ValueError, "equally long"),
        (scipy.sparse.eye_array(3), TypeError, "toarray"),
        ("table.csv", TypeError, "read_csv"),
    ],
)
def test_what_is_no_table_is_refused(X, error, message):
    with pytest.raises(error, match=message):
        PolytreeEstimator().fit(X)


@pytest.mark.parametrize("convert", [np.asarray, np.asfortranarray, lambda df: df.values.tolist()])
def test_the_columns_of_an_array_go_by_position(convert):
    df = dependent_table(0)
    edges = [(int(a[1:]), int(b[1:])) for a, b in PolytreeEstimator().fit(df).edges_]
    estimator = PolytreeEstimator().fit(convert(df))
    assert estimator.edges_ == edges
    assert not hasattr(estimator, "feature_names_in_")


def test_a_list_of_rows_keeps_its_types():
    assert PolytreeEstimator().fit([["a", 1], ["b", 2]]).states_ == {0: ["a", "b"], 1: [1, 2]}
