"""What a file can hold of a user's subclass, which is saved as its base in this package."""

from functools import cached_property
from typing import Any

import joblib

from ._encoding import spell_labels

_SETTINGS_OF_SKLEARN = ("_sklearn_", "_skl_", "_metadata_request")  # how their names start


def find_public_class(estimator: Any) -> Any:
    """Find the estimator's class, or for a user's subclass its nearest base in this package."""
    return next(
        base for base in type(estimator).__mro__ if base.__module__.startswith("skpolytree.")
    )


def check_can_be_saved(estimator: Any) -> None:
    """Raise TypeError if a fitted estimator is of a subclass that has state of its own."""
    public_class = find_public_class(estimator)
    if type(estimator) is public_class:
        return
    lost_names = _find_own_state(estimator, public_class)
    if lost_names:
        raise TypeError(
            f"save would lose {spell_labels(lost_names)} of this {type(estimator).__name__}, "
            f"since the file holds only a {public_class.__name__}. Use pickle or joblib.dump, "
            "which keep a subclass and the attributes that it adds."
        )


def _find_own_state(estimator: Any, public_class: Any) -> list[str]:
    """Name the attributes that come neither from the subclass's constructor nor from the model."""
    subclass = type(estimator)
    parameters = {name: getattr(estimator, name) for name in public_class().get_params()}
    restored = public_class(**parameters)
    restored._adopt(estimator._model)
    constructed = _attributes_before_fit(estimator)
    names = []
    for name, value in vars(estimator).items():
        if name.startswith(_SETTINGS_OF_SKLEARN):
            continue
        if isinstance(getattr(subclass, name, None), cached_property):
            continue
        if name in vars(restored):  # ours, but a subclass may have replaced a fitted attribute
            is_own = name.endswith("_") and joblib.hash(value) != joblib.hash(vars(restored)[name])
        elif name in constructed:  # the constructor may have left a blank for `fit` to fill
            is_own = _is_blank(constructed[name]) and not _is_blank(value)
        else:
            is_own = True
        if is_own:
            names.append(name)
    return names


def _attributes_before_fit(estimator: Any) -> dict[str, Any]:
    """Find what the constructor sets, by calling it with the estimator's parameters."""
    try:
        return vars(type(estimator)(**estimator.get_params(deep=False)))
    except (AttributeError, RuntimeError, TypeError):
        # The constructor breaks scikit-learn's rules, so only the names can tell.
        return {name: value for name, value in vars(estimator).items() if not name.endswith("_")}


def _is_blank(value: Any) -> bool:
    """Whether this is None, or an empty list, dict or set."""
    return value is None or (isinstance(value, list | dict | set) and not value)
