"""Running a solver by its name, and what comes of it."""

from collections.abc import Callable
from typing import NamedTuple

from .._scores import CandidateSource, Outline
from .._utils._runtime import Runtime, TimeUp
from . import _branch_and_cut, _brute_force, _dp
from ._greedy import offer_best_first, offer_forest
from ._parameterised import fpt, kernel
from ._search import Search, Stop, tolerance_of


class Solver(NamedTuple):
    """One algorithm."""

    check: Callable[[Outline], None]  # raises ValueError past the solver's limit
    solve: Callable[[CandidateSource, Search], None]  # improves the search until it is closed
    takes_any_shape: bool = False  # whether its check never raises


SOLVERS = {
    "branch-and-cut": Solver(_branch_and_cut.check, _branch_and_cut.solve, takes_any_shape=True),
    "dp": Solver(_dp.check, _dp.solve),
    "fpt": Solver(fpt.check, fpt.solve, takes_any_shape=True),
    "kernel+fpt": Solver(kernel.check, kernel.solve, takes_any_shape=True),
    "brute-force": Solver(_brute_force.check, _brute_force.solve),
}


class Result(NamedTuple):
    """A polytree on numbered variables, and what is proved of it."""

    parents: list[tuple[int, ...]]  # of each variable
    score: float
    upper_bound: float  # on the score of every allowed polytree
    solver: str
    rounding: float = 0.0  # the part of the bound that allows for lost digits
    stop: Stop = Stop.TIME  # the reason for the gap, if it is not optimal

    @property
    def optimal(self) -> bool:
        """Whether the bound meets the score, within the tolerance."""
        return self.upper_bound - self.score <= tolerance_of(self.score)


def find_polytree(source: CandidateSource, solver: str, runtime: Runtime) -> Result:
    """Find the best polytree with a solver, or the best so far if the solver must stop early.

    Raises ValueError, with the reason, if the problem is past the solver's limit or if no polytree
    is found at all.
    """
    search = run_solver(source, name_of(solver), runtime)
    if search.choice is None:
        if search.is_closed:
            raise ValueError(
                "The scores allow no polytree: every choice of parent sets closes a cycle in "
                "the skeleton. Allow the empty parent set for more variables."
            )
        if search.stop is not Stop.TIME:
            raise ValueError(
                f"solver={solver!r} reached the limit of its memory before it found any polytree, "
                "which is hard when some variables lack the empty parent set. Use solver='auto', "
                "or allow those sets."
            )
        raise ValueError(
            "The time ran out before any polytree was found, which is hard when some variables "
            "lack the empty parent set. Raise time_limit, or allow those sets."
        )
    search.report(final=True)
    return result_of(search, name_of(solver))


def guess_polytree(source: CandidateSource, runtime: Runtime) -> list[tuple[int, ...]]:
    """Find each variable's parents in the greedy polytree from which every solver starts."""
    search = Search(source.outline, runtime)
    _offer_first_polytrees(search, source)
    return search.parents


def name_of(solver: str) -> str:
    """Turn the user's ``solver`` into a key of `SOLVERS`."""
    return "branch-and-cut" if solver == "auto" else solver


def solver_for_trials(solver: str) -> str:
    """Name the solver for searches that only prepare a fit.

    This is the user's solver if that solver accepts every problem, and "auto" otherwise.
    """
    return solver if SOLVERS[name_of(solver)].takes_any_shape else "auto"


def run_solver(source: CandidateSource, name: str, runtime: Runtime) -> Search:
    """Run ``SOLVERS[name]`` until it returns or the time is up, and return its search.

    Raises ValueError if the problem is past the solver's limit. Running out of time raises nothing,
    and is noted in the search's ``stop``.
    """
    SOLVERS[name].check(source.outline)
    search = Search(source.outline, runtime)
    try:
        _offer_first_polytrees(search, source)
        SOLVERS[name].solve(source, search)
    except TimeUp:
        search.stop = Stop.TIME
    return search


def result_of(search: Search, name: str) -> Result:
    """Sum up a search in which the solver ``name`` has found a polytree."""
    score = search.base + search.gain
    bound = search.base + max(search.bound, search.gain)
    # Rounding within the tolerance is what the tolerance is for. Any more must show in the bound.
    rounding = search.rounding if search.rounding > tolerance_of(score) / 2 else 0.0
    is_gap_due_to_rounding = rounding > (bound - score) / 3
    stop = Stop.ROUNDING if is_gap_due_to_rounding else search.stop
    return Result(
        search.parents,
        score,
        upper_bound=bound + rounding,
        solver=name,
        rounding=rounding,
        stop=stop,
    )


def _offer_first_polytrees(search: Search, source: CandidateSource) -> None:
    """Offer the greedy polytrees from which every solver starts.

    The first is made of the families that the source lists without scoring, such as required arcs.
    The others are made of the source's seed, which adds good single arcs.
    """
    # The listed families need no scoring, so they give a polytree however soon the time is up.
    offer_best_first(search, source.listed())
    seed = source.seed(search.runtime)
    offer_forest(search, seed)
    offer_best_first(search, seed)
