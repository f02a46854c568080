"""Optima that a separate program found on public tables."""

import pandas as pd
import pytest

from skpolytree import LocalScores, PolytreeEstimator, solve

from .public_data import ROOT, agrees_with, needs_data, read_labels, reference_rows

SOLVED = [row for row in reference_rows("optima.csv") if pd.notna(row.optimum)]


def case(row, name, quick_tables):
    """Mark the row as slow, unless its file's name starts with one of the quick tables."""
    is_quick = row.data.rpartition("/")[2].startswith(quick_tables)
    return pytest.param(row, id=name, marks=() if is_quick else pytest.mark.slow)


def cases(is_wanted, quick_tables):
    return [
        case(row, f"{row.data}-{row.scoring_method}-{row.max_parents:g}", quick_tables)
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
    cases(lambda row: pd.isna(row.children), ("asia", "house_votes", "soybean", "andes")),
)
def test_auto(row):
    check(row, "auto")


@pytest.mark.parametrize(
    "row",
    cases(
        lambda row: row.columns <= (20 if row.max_parents == 2 else 17), ("car", "sachs_discrete")
    ),
)
def test_dp(row):
    check(row, "dp")


@pytest.mark.parametrize(
    "row",
    cases(
        lambda row: row.columns <= 76 and row.max_parents == 2 and pd.notna(row.chow_liu),
        ("breast_cancer", "alarm"),
    ),
)
@pytest.mark.parametrize(("max_parents", "column"), [(0, "empty"), (1, "chow_liu")])
def test_fewer_parents(row, max_parents, column):
    estimator = PolytreeEstimator(scoring_method=row.scoring_method, max_parents=max_parents)
    estimator.fit(read_labels(row.data))
    assert estimator.structure_score_ == agrees_with(getattr(row, column))
    assert estimator.optimal_


@pytest.mark.parametrize("row", cases(lambda row: pd.notna(row.children), ("alarm",)))
@pytest.mark.parametrize("solver", ["auto", "fpt", "kernel+fpt"])
def test_children(row, solver):
    check(row, solver)


@pytest.mark.parametrize(
    "row",
    cases(lambda row: row.columns <= 100 and pd.isna(row.children), ("car", "house_votes")),
)
@pytest.mark.parametrize("solver", ["fpt", "kernel+fpt"])
def test_the_parameterised_solvers_on_whole_tables(row, solver):
    check(row, solver)


@pytest.mark.parametrize(
    "row",
    [case(row, row.data, ("asia", "child", "alarm")) for row in reference_rows("score_files.csv")],
)
def test_score_files(row):
    scores = LocalScores.read(ROOT / "data" / row.data)
    assert len(scores.variables) == row.variables
    solution = solve(scores)
    assert solution.score == agrees_with(row.optimum)
    assert solution.optimal


@needs_data
@pytest.mark.parametrize(
    ("table", "optimum_with_three"),
    [
        pytest.param("samples/child.csv.gz", -62973.930290, marks=pytest.mark.slow),
        ("tables/house_votes.csv", -4657.933366),
    ],
)
def test_no_limit_on_parents_ends_with_a_proof(table, optimum_with_three):
    estimator = PolytreeEstimator(max_parents=None, n_jobs=2).fit(read_labels(table))
    assert estimator.optimal_
    assert estimator.structure_score_ >= optimum_with_three - 1e-4


@pytest.mark.parametrize(
    "row",
    [
        case(row, f"{row.data}-{row.max_parents}", ("pima", "auto_mpg", "ionosphere", "penguins"))
        for row in reference_rows("continuous_optima.csv")
    ],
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
