"""Noticing a search of scikit-learn's that ranks its candidates by scores that do not compare."""

import inspect
from collections.abc import Mapping
from typing import Any

from sklearn.pipeline import Pipeline

from .._utils._warn import warn

_CHANGE_THE_STATES = ("n_bins", "max_states", "continuous", "missing")
_MODULE_OF_SEARCHES = "sklearn.model_selection._search"


def warn_of_unfair_search(estimator: Any) -> None:
    """Warn if a running search ranks this very estimator by ``score``, across different states.

    A search clones the user's estimator once, before any work and in the user's own process. All
    later clones are made of that clone. So a call from there gives one warning for each search.
    """
    search = _running_search()
    if search is None or search.scoring is not None or getattr(search, "n_iter", None) == 1:
        return
    scored = search.estimator
    prefix = ""
    while isinstance(scored, Pipeline):
        step, scored = scored.steps[-1]
        prefix += f"{step}__"
    if scored is not estimator:
        return
    grids = getattr(search, "param_grid", None) or getattr(search, "param_distributions", [])
    if isinstance(grids, Mapping):
        grids = [grids]
    names = [
        name
        for name in _CHANGE_THE_STATES
        if _varies([grid.get(prefix + name, [getattr(estimator, name, None)]) for grid in grids])
    ]
    if not names:
        return
    remedies = []
    if names != ["missing"]:
        remedies.append("Pass scoring=skpolytree.value_score to the search.")
    if "missing" in names:
        remedies.append("No score compares across missing: choose it by what the gaps mean.")
    warn(
        f"This search compares values of {' and '.join(names)} by score, which is the probability "
        "of each candidate's own states. Fewer states look more probable, however badly they "
        f"fit. {' '.join(remedies)}"
    )


def _running_search() -> Any:
    """Find the innermost search whose ``fit`` is among the callers, or return None."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == "fit" and frame.f_globals.get("__name__") == _MODULE_OF_SEARCHES:
            return frame.f_locals.get("self")
        frame = frame.f_back
    return None


def _varies(choices: list[Any]) -> bool:
    """Whether a parameter takes several values. Each grid gives a list or a distribution."""
    if any(hasattr(choice, "rvs") for choice in choices):
        return True
    # What is no list is left for the search to refuse.
    lists = [choice for choice in choices if hasattr(choice, "__len__") and type(choice) is not str]
    return len({repr(value) for values in lists for value in values}) > 1
