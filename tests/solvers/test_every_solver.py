"""What every solver must do. A new entry in SOLVERS is tested here without further ado."""

import math

import numpy as np
import pytest

from skpolytree import LocalScores, PolytreeEstimator, solve
from skpolytree._solvers import SOLVERS

from ..generators import dependent_table, odd_cycle_scores, random_scores
from ..oracles import all_local_scores, best_total, is_polytree, undominated


def check_against_exhaustive_search(scores, solver):
    optimum = best_total(scores)
    if optimum == -math.inf:
        with pytest.raises(ValueError, match="allow no polytree"):
            solve(LocalScores.from_dict(scores), solver=solver)
        return
    solution = solve(LocalScores.from_dict(scores), solver=solver)
    listed = {child: {frozenset(p): s for p, s in sets.items()} for child, sets in scores.items()}
    total = sum(
        {frozenset(): 0.0, **listed.get(child, {})}[frozenset(parents)]
        for child, parents in solution.parents.items()
    )
    assert is_polytree(solution.edges)
    assert total == pytest.approx(optimum, rel=1e-10, abs=0)
    assert solution.score == pytest.approx(optimum, rel=1e-10, abs=0)
    assert solution.score <= solution.upper_bound
    assert solution.optimal
    assert solution.solver == solver


@pytest.mark.parametrize("solver", SOLVERS)
class TestEverySolver:
    @pytest.mark.parametrize("ties", [False, True])
    @pytest.mark.parametrize("max_parents", [1, 2, 3, 4])
    def test_random_scores(self, solver, max_parents, ties):
        for seed in range(10):
            scores = random_scores(seed, 4 + seed % 5, max_parents, ties=ties)
            check_against_exhaustive_search(scores, solver)

    @pytest.mark.parametrize("forced", [0.3, 0.7])
    def test_forbidden_empty_sets(self, solver, forced):
        for seed in range(36):
            scores = random_scores(seed, 4 + seed % 4, 1 + seed % 3, ties=seed % 2, forced=forced)
            check_against_exhaustive_search(scores, solver)

    @pytest.mark.parametrize("length", [3, 5])
    def test_fractional_relaxation(self, solver, length):
        check_against_exhaustive_search(odd_cycle_scores(length), solver)

    @pytest.mark.parametrize("unit", [1e-12, 1e12])
    def test_scores_of_any_size(self, solver, unit):
        for seed in range(10):
            scores = {
                child: {parents: unit * score for parents, score in sets.items()}
                for child, sets in random_scores(seed).items()
            }
            check_against_exhaustive_search(scores, solver)

    def test_empty_sets_with_scores_of_their_own(self, solver):
        for seed in range(10):
            scores = random_scores(seed)
            for child, sets in scores.items():
                sets[()] = 1.5 * child - 3
            check_against_exhaustive_search(scores, solver)

    @pytest.mark.parametrize("scores", [{}, {"a": {}}, {"a": {(): -2.0, ("b",): -3.0}}])
    def test_nothing_to_choose(self, solver, scores):
        check_against_exhaustive_search(scores, solver)

    @pytest.mark.parametrize(
        ("method", "max_parents"),
        [
            ("bic", 0),
            ("aic", 1),
            ("bic", 2),
            ("aic", 3),
            ("bdeu", 2),
            ("bdeu", None),
            ("bic", None),
        ],
    )
    def test_tables(self, solver, method, max_parents):
        for seed in range(2):
            df = dependent_table(seed)
            scores = all_local_scores(df, 4 if max_parents is None else max_parents, method)
            estimator = PolytreeEstimator(
                scoring_method=method, max_parents=max_parents, solver=solver
            ).fit(df)
            optimum = best_total({child: undominated(sets) for child, sets in scores.items()})
            assert estimator.structure_score_ == pytest.approx(optimum, abs=1e-8)
            own = sum(scores[child][parents] for child, parents in estimator.parents_.items())
            assert own == pytest.approx(optimum, abs=1e-8)
            assert is_polytree(estimator.edges_)
            assert estimator.optimal_

    @pytest.mark.parametrize("max_parents", [1, 2, 3, None])
    def test_constraints(self, solver, max_parents):
        for seed in range(12):
            df, random = dependent_table(seed, 200), np.random.default_rng(seed)
            arcs = [(a, b) for a in df for b in df if a != b]
            arcs = [arcs[at] for at in random.permutation(len(arcs))]
            children = [c for c in df if random.random() < 0.7] if seed % 2 else list(df)
            required = [arc for arc in arcs[: seed % 4] if arc[1] in children]
            heads = [child for _, child in required]
            if not is_polytree(required) or max(map(heads.count, df)) > (max_parents or 4):
                required = []
            forbidden = arcs[4 : 4 + seed % 7]

            def obeys(child, parents, children=children, required=required, forbidden=forbidden):
                own = {(parent, child) for parent in parents}
                has_required = all(arc in own for arc in required if arc[1] == child)
                return has_required and not own & set(forbidden) and (child in children or not own)

            method = ["bic", "bdeu"][seed % 3 == 0]
            scores = {
                child: {
                    (): -math.inf,
                    **undominated({p: s for p, s in sets.items() if obeys(child, p)}),
                }
                for child, sets in all_local_scores(df, max_parents or 4, method).items()
            }
            estimator = PolytreeEstimator(
                scoring_method=method,
                max_parents=max_parents,
                solver=solver,
                children=children,
                required_edges=required,
                forbidden_edges=forbidden,
            ).fit(df)
            assert estimator.structure_score_ == pytest.approx(best_total(scores), abs=1e-8)
            assert all(obeys(*family) for family in estimator.parents_.items())
            assert is_polytree(estimator.edges_)
            assert estimator.optimal_

    @pytest.mark.parametrize("huge", [-1e12, -1e18, -1e100])
    def test_a_huge_penalty_costs_the_other_scores_no_digits(self, solver, huge):
        for seed in range(5):
            scores = random_scores(seed)
            scores["a"] = {(): huge, (0,): -0.1, (1, 2): 0.3}
            scores["b"] = {(): -math.inf, (3,): 0.0, (4,): huge}
            check_against_exhaustive_search(scores, solver)
