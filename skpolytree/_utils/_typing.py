"""Names for the types that recur throughout the package."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Words = NDArray[np.uint64]

#: An arc in the user's own labels, as (parent, child).
Edge = tuple[Hashable, Hashable]

#: The parameter ``continuous``.
Continuous = str | Collection[Hashable] | Mapping[Any, str] | None
#: The parameter ``n_bins``.
Binning = int | Mapping[Any, Any] | None
