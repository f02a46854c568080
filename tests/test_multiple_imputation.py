import io

import numpy as np
import pandas as pd
import pytest

from skpolytree import PolytreeImputer, load


def half_missing():
    random = np.random.default_rng(0)
    df = pd.DataFrame({"x": random.normal(size=200), "y": random.normal(size=200)})
    df.loc[:99, "y"] = np.nan
    return df


def drawing(seed, **parameters):
    return PolytreeImputer(
        continuous="adaptive", sample_posterior=True, random_state=seed, **parameters
    )


def test_copies_differ_as_much_as_the_posterior_says():
    df = half_missing()
    means = [
        drawing(seed, max_parents=0).fit_transform(df)["y"][:100].mean() for seed in range(100)
    ]
    # The mean of 100 new values, given 100 known ones. A single model would give half of this.
    assert np.var(means, ddof=1) == pytest.approx(df["y"].var() * 2 / 100, rel=0.3)


@pytest.mark.parametrize("n_components", [1, 2])
def test_a_new_seed_gives_the_training_table_a_new_model(n_components, tmp_path):
    df = half_missing()
    df.loc[0] = np.nan
    drawing(0, n_components=n_components).fit(df).save(tmp_path / "imputer.json")
    imputer = load(tmp_path / "imputer.json").set_params(random_state=1)
    model = imputer._model
    assert imputer.transform(df).equals(drawing(1, n_components=n_components).fit_transform(df))
    assert imputer._model is model


def test_another_table_is_filled_from_the_fitted_model():
    df = half_missing()
    filled = drawing(0).fit(df).set_params(random_state=1).transform(df.assign(y=df["y"] + 100))
    assert abs(filled["y"][:100].mean()) < 1


@pytest.mark.parametrize("n_none", [60, 90])
def test_a_column_that_would_be_mostly_invented_is_named(n_none):
    grades = ["None"] * n_none + ["good", "poor"] * ((100 - n_none) // 2)
    text = pd.DataFrame({"key": np.arange(100) % 2, "pool": grades}).to_csv(index=False)
    with pytest.warns(UserWarning, match="Column 'pool' is mostly gaps.*keep_default_na"):
        PolytreeImputer().fit(pd.read_csv(io.StringIO(text), na_values="None"))
    PolytreeImputer().fit(pd.read_csv(io.StringIO(text), keep_default_na=False, na_values=""))
