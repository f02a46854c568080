"""The guard against scores that floating point has lost.

A NaN fails every comparison, and would pass for "no gain". So each filter of a scan asks whether a
set is proved useless, never whether it is useful, and a NaN travels on until it arrives here.
"""

import numpy as np

from ..._utils._typing import Floats


def check_finite(scores: Floats) -> None:
    """Refuse to search on with a NaN or an infinity."""
    if not np.isfinite([scores.min(initial=0.0), scores.max(initial=0.0)]).all():
        raise ValueError(
            "A score is beyond the range of floating point, so the parent sets cannot be "
            "compared. Bring extreme weights, values, priors or penalties closer."
        )
