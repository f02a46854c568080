"""One warning for each cause, with advice that works when it is pasted."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from skpolytree import PolytreeEstimator, PolytreeImputer

from ..public_data import ROOT, needs_data

NUMBERS = np.arange(60) * 37.25 - 500
DAYS = pd.date_range("2020-01-01", periods=60)


def messages_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(each.message) for each in caught]


def mended(df):
    """The table after the one warning's code has run on it."""
    (message,) = messages_of(lambda: PolytreeEstimator().fit(df))
    names = {"pd": pd, "X": df.copy()}
    exec(re.search("`(.*)`", message)[1], names)
    assert messages_of(lambda: PolytreeEstimator().fit(names["X"])) == []
    return names["X"]


def test_numbers_in_any_spelling_get_one_warning_whose_code_converts_them():
    spellings = {
        "plain": "{}".format,
        "thousands": "{:,.2f}".format,
        "dollars": lambda number: f"{'-' * (number < 0)}${abs(number):,.2f}",
        "percent": "{} %".format,
        "comma": lambda number: f"{number:.2f}".replace(".", ","),
        "both": lambda number: f"{number:,.2f} €".translate({44: ".", 46: ","}),
        ("swiss", 1): lambda number: f"{number:,.2f}".replace(",", "'").replace("-", "\u2212"),
    }
    df = pd.DataFrame(
        {label: [*map(spell, NUMBERS.tolist()), " ", "?"] for label, spell in spellings.items()}
    )
    for _, column in mended(df).items():
        np.testing.assert_array_equal(column, [*NUMBERS, np.nan, np.nan])


def test_dates_in_any_spelling_get_one_warning_whose_code_converts_them():
    styles = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y-%m-%dT01:00:00+01:00"]
    df = pd.DataFrame({style: DAYS.strftime(style) for style in styles})
    for _, column in mended(df).items():
        assert column.dt.tz_localize(None).tolist() == DAYS.tolist()


def test_the_code_unifies_labels():
    df = pd.DataFrame({"a": ["Yes", "yes ", None] * 9, "b": ["e\u0301", "é", "x"] * 9})
    assert mended(df).nunique().tolist() == [1, 2]


@pytest.mark.parametrize("continuous", [None, "auto"])
def test_row_numbers_are_named_whatever_the_table_is_sorted_by(continuous):
    df = pd.DataFrame({"row": np.arange(300), "group": np.repeat(list("abc"), 100)})
    with pytest.warns(UserWarning, match="'row' holds exactly the integers 0 to 299.*row numbers"):
        PolytreeEstimator(continuous=continuous).fit(df)
    PolytreeEstimator(continuous=["row"]).fit(df)


@pytest.mark.parametrize("continuous", [None, "auto"])
@pytest.mark.parametrize("seed", range(5))
def test_codes_share_one_warning_and_quantities_get_none(continuous, seed):
    random = np.random.default_rng(seed)
    df = pd.DataFrame(random.integers(73, size=(3000, 3)), columns=["months", "shop", "idle"])
    df["leaves"] = random.random(3000) < 0.6 - df["months"] / 150
    df["sales"] = random.normal(size=73)[df["shop"]] + random.normal(0, 0.1, 3000)
    (message,) = messages_of(lambda: PolytreeEstimator(continuous=continuous).fit(df))
    assert message.startswith("Columns 'shop', 'idle' hold exactly the integers 0 to 72")


def test_a_pool_that_blurs_an_arc_is_named_and_the_advice_helps():
    town = ["Capital"] * 300 + [f"t{k}" for k in range(200) for _ in range(5)]
    df = pd.DataFrame(
        {"town": town, "region": ["centre"] * 300 + ["north"] * 100 + ["south"] * 900}
    )
    with pytest.warns(UserWarning, match="'town' has most of its rows.*max_states=201"):
        estimator = PolytreeEstimator().fit(df)
    assert estimator.most_probable({}).tolist() == ["Capital", "centre"]
    assert estimator.most_probable({"region": "south"}).tolist() == ["t0", "south"]
    PolytreeEstimator(max_states=201).fit(df)
    PolytreeEstimator(max_parents=0).fit(df)


def test_columns_that_are_nearly_all_gaps_share_one_warning():
    df = pd.DataFrame({"key": np.arange(500) % 2, "pool": None, "shed": np.nan, "half": np.nan})
    df.loc[:3, "pool"], df.loc[:9, "shed"], df.loc[:250, "half"] = "good", 1.0, 2.0
    (message,) = messages_of(lambda: PolytreeImputer().fit_transform(df))
    assert message.startswith("Columns 'pool', 'shed' are nearly all gaps: only 4 of 500 cells")


def test_columns_that_were_empty_share_one_warning_while_they_have_gaps():
    df = pd.DataFrame({"key": [0, 1], "a": np.nan, "b": pd.Categorical([None] * 2, ["x"])})
    imputer = PolytreeImputer().fit(df)
    (message,) = messages_of(lambda: imputer.transform(df))
    assert message.startswith("Columns 'a', 'b' were empty in fit")
    assert messages_of(lambda: imputer.transform(df.assign(a=1.0, b="x"))) == []


@needs_data
def test_the_warnings_about_telco():
    df = pd.read_csv(ROOT / "data" / "mixed" / "telco.csv.gz").drop(columns="customerID")
    assert mended(df)["TotalCharges"].isna().sum() == 11
