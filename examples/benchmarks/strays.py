"""Imputing the numeric tables with and without three stray cells."""

import warnings

import numpy as np
from continuous import hide_cells, numeric_tables
from measuring import print_table, with_mean

from skpolytree import PolytreeImputer

MIXTURE = {"n_components": 4, "max_iter": 8}


def _spoil(gaps, X):
    """Give three known cells of standardised columns a code, another code, and the wrong unit."""
    spoilt = gaps.copy()
    known = np.argwhere(~np.isnan(gaps))
    first, second, third = map(tuple, np.random.default_rng(0).permutation(known)[:3])
    means, stds = X.mean().to_numpy(), X.std().to_numpy()
    for cell, value in ((first, 999_999), (second, -9999), (third, None)):
        mean, std = means[cell[1]], stds[cell[1]]
        if value is None:
            value = 1000 * (mean + std * gaps[cell])
        spoilt[cell] = (value - mean) / std
    return spoilt


def errors(X):
    """The root mean square error of one polytree and of a mixture: clean, and with strays."""
    truth, gaps = hide_cells(X, seed=0)
    for options in ({}, MIXTURE):
        for table in (gaps, _spoil(gaps, X)):
            with warnings.catch_warnings(action="ignore"):
                full = PolytreeImputer(continuous="adaptive", **options).fit_transform(table)
            yield np.sqrt(np.mean((full - truth)[np.isnan(gaps)] ** 2))


def run(data):
    print_table(
        "Error in imputing, without and with three stray cells",
        ["table", "one polytree", "with strays", "four components", "with strays"],
        with_mean({name: list(errors(X)) for name, X, _ in numeric_tables(data)}, ".3f"),
    )
