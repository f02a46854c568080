"""Optima that a separate program found on public tables."""

import pandas as pd
import pytest

from skpolytree import LocalScores, PolytreeEstimator, solve

from .public_data import ROOT, agrees_with, needs_data, read_labels, reference_rows

SOLVED = [row for row in reference_rows("optima.csv") if pd.notna(row.optimum)]


def cases(is_wanted, is_quick):
    return [
        pytest.param(
            row,
            id=f"{row.data}-{row.scoring_method}-{row.max_parents:g}",
            marks=() if is_quick(row) else pytest.mark.slow,
        )
        for row in SOLVED
        if is_wanted(row)
    ]


def check(row, solver):
    estimator = PolytreeEstimator(
        scoring_method=row.scoring_method,
        equivalent_sample_size=row.equivalent_sample_size,
        max_parents=None if pd.isna(row.max_parents) else int(row.max_parents),
        children=None if pd.isna(row.children) else row.children.split(),
        solver=solver,
        n_jobs=2,
    ).fit(read_labels(row.data))
    assert estimator.structure_score_ == agrees_with(row.optimum)
    assert estimator.optimal_


@pytest.mark.parametrize(
    "row",
    cases(
        lambda row: pd.isna(row.children),
        lambda row: row.columns <= (223 if row.max_parents == 2 else 27),
    ),
)
def test_auto(row):
    check(row, "auto")


@pytest.mark.parametrize(
    "row",
    cases(
        lambda row: row.columns <= (20 if row.max_parents == 2 else 17),
        lambda row: row.columns <= 17,
    ),
)
def test_dp(row):
    check(row, "dp")


@pytest.mark.parametrize(
    "row",
    cases(
        lambda row: row.columns <= 76 and row.max_parents == 2 and pd.notna(row.chow_liu),
        lambda row: True,
    ),
)
@pytest.mark.parametrize(("max_parents", "column"), [(0, "empty"), (1, "chow_liu")])
def test_fewer_parents(row, max_parents, column):
    estimator = PolytreeEstimator(scoring_method=row.scoring_method, max_parents=max_parents)
    estimator.fit(read_labels(row.data))
    assert estimator.structure_score_ == agrees_with(getattr(row, column))
    assert estimator.optimal_


@pytest.mark.parametrize("row", cases(lambda row: pd.notna(row.children), lambda row: True))
@pytest.mark.parametrize("solver", ["auto", "fpt", "kernel+fpt"])
def test_children(row, solver):
    check(row, solver)


@pytest.mark.parametrize(
    "row",
    cases(
        lambda row: row.columns <= 100 and pd.isna(row.children),
        lambda row: row.max_parents == 2 and row.rows <= 5000 and row.scoring_method == "bic",
    ),
)
@pytest.mark.parametrize("solver", ["fpt", "kernel+fpt"])
def test_the_parameterised_solvers_on_whole_tables(row, solver):
    check(row, solver)


@pytest.mark.parametrize("row", reference_rows("score_files.csv"), ids=lambda row: row.data)
def test_score_files(row):
    scores = LocalScores.read(ROOT / "data" / row.data)
    assert len(scores.variables) == row.variables
    solution = solve(scores)
    assert solution.score == agrees_with(row.optimum)
    assert solution.optimal


@needs_data
@pytest.mark.parametrize(
    ("table", "optimum_with_three"),
    [("samples/child.csv.gz", -62973.930290), ("tables/house_votes.csv", -4657.933366)],
)
def test_no_limit_on_parents_ends_with_a_proof(table, optimum_with_three):
    estimator = PolytreeEstimator(max_parents=None, n_jobs=2).fit(read_labels(table))
    assert estimator.optimal_
    assert estimator.structure_score_ >= optimum_with_three - 1e-4


@pytest.mark.parametrize(
    "row", reference_rows("continuous_optima.csv"), ids=lambda row: f"{row.data}-{row.max_parents}"
)
@pytest.mark.filterwarnings("ignore:.* no plain Gaussian")
def test_continuous_columns(row):
    df = pd.read_csv(ROOT / "data" / row.data).dropna()
    settings = [
        ("auto", 0, row.empty),
        ("auto", 1, row.tree),
        ("auto", row.max_parents, row.optimum),
    ]
    if row.columns <= 17:
        settings.append(("dp", row.max_parents, row.optimum))
    for solver, max_parents, expected in settings:
        estimator = PolytreeEstimator(
            continuous=row.continuous,
            scoring_method=row.scoring_method,
            max_parents=max_parents,
            solver=solver,
        ).fit(df)
        assert estimator.structure_score_ == pytest.approx(
            expected, abs=1e-3 + 1e-7 * abs(expected)
        )
        assert estimator.optimal_
