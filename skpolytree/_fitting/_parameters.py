"""The parameters of a fit, and the range of every public parameter."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._encoding import ADAPTIVE
from .._scores import SCORES
from .._solvers import SOLVERS
from .._utils._typing import Binning, Continuous, Edge

#: What a value must be, in words, and the test for it.
Rule = tuple[str, Callable[[Any], bool]]


def _integer(least: float) -> Rule:
    return f"an integer of at least {least}", lambda value: _is(Integral, value) and value >= least


def _is(kind: type, value: Any) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def _is_listing(value: Any) -> bool:
    return isinstance(value, Collection) and not isinstance(value, bytes)


def _one_of(names: Collection[str]) -> Rule:
    return f"one of {', '.join(map(repr, names))}", lambda v: isinstance(v, str) and v in names


def _or_none(rule: Rule) -> Rule:
    return f"{rule[0]}, or None", lambda value: value is None or rule[1](value)


def _between(low: float, high: float) -> Rule:
    return f"a number from {low:g} to {high:g}", lambda v: _is(Real, v) and low <= float(v) <= high


_FLAG: Rule = ("True or False", lambda v: isinstance(v, Integral | np.bool_))
_RULES: dict[str, Rule] = {
    "scoring_method": _one_of(SCORES),
    "equivalent_sample_size": _between(1e-15, 1e15),
    "penalty": _between(0, 1e15),
    "max_parents": _or_none(_integer(0)),
    "solver": _one_of(["auto", *SOLVERS]),
    "alpha": _between(0, 1e15),
    "n_bins": _or_none(
        (
            "an integer of at least 2, a dict of columns to bins",
            lambda v: isinstance(v, Mapping) or (_is(Integral, v) and v >= 2),
        )
    ),
    "continuous": _or_none(
        (
            "'auto', 'all', a list of column labels, 'adaptive', a dict of columns to scales",
            lambda v: v in ("auto", "all", ADAPTIVE) if isinstance(v, str) else _is_listing(v),
        )
    ),
    "max_states": _integer(2),
    "missing": _one_of(["state", "em"]),
    "missing_as": _one_of(["state", "unknown"]),
    "max_iter": _integer(1),
    "tol": _between(0, 1e15),
    "random_state": _or_none(
        (
            "an integer from 0 to 2**32 - 1, a RandomState",
            lambda v: isinstance(v, np.random.RandomState) or (_is(Integral, v) and 0 <= v < 2**32),
        )
    ),
    "time_limit": _or_none(("a number of seconds above 0", lambda v: _is(Real, v) and v > 0)),
    "n_jobs": _or_none(("an integer other than 0", lambda v: _is(Integral, v) and v != 0)),
    "n_components": (
        "an integer of at least 1, or 'auto'",
        lambda v: v == "auto" if isinstance(v, str) else _is(Integral, v) and v >= 1,
    ),
    "n_best": _integer(1),
    "n_runs": _integer(1),
    "n_shown": _integer(1),
    "n_samples": _integer(1),
    "n_resamples": _integer(1),
    "n_variables": _integer(1),
    "n_states": _integer(2),
    "k": _integer(0),
    "spread": _FLAG,
    "sample_posterior": _FLAG,
    "verbose": _FLAG,
}


def check_parameters(**parameters: Any) -> None:
    """Raise for the first value out of its range. Constraints are checked with the columns."""
    for name, value in parameters.items():
        if name in _RULES and not _RULES[name][1](value):
            raise ValueError(f"{name} must be {_RULES[name][0]}, not {value!r}.")


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The checked parameters of a fit. `PolytreeEstimator` says what they mean."""

    scoring_method: str
    equivalent_sample_size: float
    penalty: float
    max_parents: int | None
    children: Iterable[Hashable] | None
    required_edges: Iterable[Edge] | None
    forbidden_edges: Iterable[Edge] | None
    continuous: Continuous
    n_bins: Binning
    max_states: int
    n_jobs: int | None
    verbose: bool
    missing: str = "em"  # the imputer has no choice
    # Scoring alone needs none of these.
    solver: str = "auto"
    alpha: float = 1.0
    max_iter: int = 20
    tol: float = 1e-3
    random_state: Any = 0
    time_limit: float | None = None
    class_prior: Any = None
    sample_posterior: bool = False
    n_components: int | str = 1
    n_runs: int = 1

    def __post_init__(self) -> None:
        check_parameters(**vars(self))

    @property
    def has_scales(self) -> bool:
        """Whether continuous columns have scales and limits, and are no plain Gaussians."""
        continuous = self.continuous
        return (
            continuous == ADAPTIVE
            if isinstance(continuous, str)
            else isinstance(continuous, Mapping)
        )
