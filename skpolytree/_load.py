"""Opening a saved estimator."""

import os
from typing import get_args

from ._classifier import PolytreeClassifier
from ._estimator import PolytreeEstimator
from ._imputer import PolytreeImputer
from ._mixture import PolytreeMixture
from ._regressor import PolytreeRegressor
from ._storage import model_from_state, read_state, unpack
from ._utils._files import FilePath

Estimator = (
    PolytreeEstimator | PolytreeClassifier | PolytreeImputer | PolytreeMixture | PolytreeRegressor
)

_CLASS_BY_NAME: dict[str, type[Estimator]] = {cls.__name__: cls for cls in get_args(Estimator)}


def load(path: FilePath) -> Estimator:
    """Open a fitted estimator that ``save`` wrote, in this or any earlier release.

    The file is plain JSON, and loading it never runs code.

    Parameters
    ----------
    path : str or path
        The file that an estimator's ``save`` wrote.

    Returns
    -------
    PolytreeEstimator, PolytreeClassifier, PolytreeRegressor, PolytreeImputer or PolytreeMixture

    Raises
    ------
    ValueError
        If the file is damaged, or comes from a release with a newer format.

    See Also
    --------
    PolytreeEstimator.save : Writes the file.

    References
    ----------
    T. Bray (editor). The JavaScript Object Notation (JSON) Data Interchange Format. RFC 8259, 2017.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> from skpolytree import PolytreeEstimator, load
    >>> df = pd.DataFrame({"a": [0, 1] * 50, "b": [0, 1] * 50})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     PolytreeEstimator().fit(df).save(f"{folder}/model.json")
    ...     load(f"{folder}/model.json").edges_
    [('a', 'b')]
    """
    record = read_state(path)
    try:
        parameters = {name: unpack(value) for name, value in record["parameters"].items()}
        estimator = _CLASS_BY_NAME[record["estimator"]](**parameters)
        estimator._adopt(model_from_state(record["model"]))
        if record["output"] is not None:
            estimator.set_output(transform=record["output"])
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(f"{os.fspath(path)} is damaged ({error!r}). Save it again.") from error
    return estimator
