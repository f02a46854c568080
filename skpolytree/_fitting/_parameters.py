"""The parameters of a fit, and the range of every public parameter."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .._encoding import ADAPTIVE
from .._scores import SCORES
from .._solvers import SOLVERS
from .._utils._typing import Binning, Continuous, Edge


class Rule(NamedTuple):
    """The values that a parameter may take."""

    description: str  # completes the sentence "n_bins must be ..."
    accepts: Callable[[Any], bool]


def _is_number(value: Any, kind: type) -> bool:
    """Whether a value is of this kind, `Integral` or `Real`. True and False do not count."""
    return isinstance(value, kind) and not isinstance(value, bool)


def _integer(least: int) -> Rule:
    description = f"an integer of at least {least}"
    return Rule(description, lambda value: _is_number(value, Integral) and value >= least)


def _between(low: float, high: float) -> Rule:
    """Make the rule for a number in a range, with both ends included."""
    return Rule(
        f"a number from {low:g} to {high:g}",
        lambda value: _is_number(value, Real) and low <= float(value) <= high,
    )


def _one_of(names: Collection[str]) -> Rule:
    listing = ", ".join(map(repr, names))
    return Rule(f"one of {listing}", lambda value: isinstance(value, str) and value in names)


def _or_none(rule: Rule) -> Rule:
    return Rule(f"{rule.description}, or None", lambda value: value is None or rule.accepts(value))


def _is_valid_n_bins(value: Any) -> bool:
    return isinstance(value, Mapping) or (_is_number(value, Integral) and value >= 2)


def _is_valid_continuous(value: Any) -> bool:
    if isinstance(value, str):
        return value in ("auto", "all", ADAPTIVE)
    return isinstance(value, Collection) and not isinstance(value, bytes)


def _is_valid_random_state(value: Any) -> bool:
    is_seed = _is_number(value, Integral) and 0 <= value < 2**32
    return is_seed or isinstance(value, np.random.RandomState)


def _is_valid_n_components(value: Any) -> bool:
    if isinstance(value, str):
        return value == "auto"
    return _is_number(value, Integral) and value >= 1


_FLAG = Rule("True or False", lambda value: isinstance(value, Integral | np.bool_))
_RULES: dict[str, Rule] = {
    "scoring_method": _one_of(SCORES),
    "equivalent_sample_size": _between(1e-15, 1e15),
    "penalty": _between(0, 1e15),
    "max_parents": _or_none(_integer(0)),
    "solver": _one_of(["auto", *SOLVERS]),
    "alpha": _between(0, 1e15),
    "n_bins": _or_none(
        Rule("an integer of at least 2, a dict of columns to bins", _is_valid_n_bins)
    ),
    "continuous": _or_none(
        Rule(
            "'auto', 'all', a list of column labels, 'adaptive', a dict of columns to scales",
            _is_valid_continuous,
        )
    ),
    "max_states": _integer(2),
    "missing": _one_of(["state", "em"]),
    "missing_as": _one_of(["state", "unknown"]),
    "max_iter": _integer(1),
    "tol": _between(0, 1e15),
    "random_state": _or_none(
        Rule("an integer from 0 to 2**32 - 1, a RandomState", _is_valid_random_state)
    ),
    "time_limit": _or_none(
        Rule("a number of seconds above 0", lambda value: _is_number(value, Real) and value > 0)
    ),
    "n_jobs": _or_none(
        Rule("an integer other than 0", lambda value: _is_number(value, Integral) and value != 0)
    ),
    "n_components": Rule("an integer of at least 1, or 'auto'", _is_valid_n_components),
    "n_slices": Rule(
        "an integer from 2 to 1,000, or 'auto'",
        lambda value: (
            value in (None, "auto") or (isinstance(value, Integral) and 2 <= int(value) <= 1000)
        ),
    ),
    "calibrate": _FLAG,
    "n": _integer(1),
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
    """Raise ValueError for the first value that is out of its range.

    A name without a rule passes. The constraints, for example, can only be checked against a table.
    """
    for name, value in parameters.items():
        rule = _RULES.get(name)
        if rule is not None and not rule.accepts(value):
            raise ValueError(f"{name} must be {rule.description}, not {value!r}.")


def check_export_bins(n_bins: Any) -> None:
    """Raise ValueError unless this is an ``n_bins`` of the export, which takes no dict."""
    rule = _or_none(_integer(2))
    if not rule.accepts(n_bins):
        raise ValueError(f"n_bins must be {rule.description}, not {n_bins!r}.")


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
    # Scoring alone needs none of the parameters below.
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
    calibrate: bool = False
    n_slices: int | str | None = None  # only a regressor has them

    def __post_init__(self) -> None:
        check_parameters(**vars(self))

    @property
    def has_scales(self) -> bool:
        """Whether continuous columns have scales and limits, and are no plain Gaussians."""
        if isinstance(self.continuous, str):
            return self.continuous == ADAPTIVE
        return isinstance(self.continuous, Mapping)
