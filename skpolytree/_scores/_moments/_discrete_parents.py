"""Adding one discrete parent to families that share their other discrete parents.

The rows are grouped once for each new parent, and all children are summed in one pass.
"""

import math

import numpy as np

from ..._utils._compile import compiled, empty, subroutine, zeros
from ..._utils._scatter import Moments
from ..._utils._typing import Floats, Ints
from ._gaussian import LOG_2PI_E
from ._group_sums import sum_groups
from ._precision import TRUSTED
from ._residuals import at_least, factorise, list_lines, may_be_fragile, trace_of_inverse
from ._table import MomentTable


@subroutine
def _split(groups: Ints, n_groups: int, codes: Ints, parts: Ints) -> int:
    """Split the groups by a column, number the parts that have rows, and count them."""
    n_codes, n_parts = 0, 0
    for code in codes:
        n_codes = max(n_codes, code + 1)
    number = zeros(n_groups * n_codes, np.int32)  # plus one
    for row in range(len(groups)):
        key = groups[row] * n_codes + codes[row]
        if number[key] == 0:
            number[key] = n_parts = n_parts + 1
        parts[row] = number[key] - 1
    return n_parts


@compiled
def add_discrete_parent(
    table: MomentTable,
    whole: Moments,
    groups: Ints,
    n_groups: int,
    members: Ints,
    columns: Ints,
    heads: Ints,
    first: int,
    end: int,
) -> tuple[Floats, Floats]:
    """The log-likelihood of each family with each of some columns, none of them constant.

    The families lie within the lines from ``first`` to ``end``, and their parents are ``heads``.
    Also returns, for each column, a bound on the log-likelihood with any further parents.
    A fragile set has a log-likelihood of NaN.
    """
    n_discrete, width = len(table.n_states), members.shape[1]
    likelihood, most = (
        zeros((len(columns), len(members)), np.float64),
        zeros(len(columns), np.float64),
    )
    parts = empty(len(groups), np.int64)
    lines, factor = empty(width, np.int64), empty((width, width), np.float64)
    for at in range(len(columns)):
        n_parts = _split(groups, n_groups, table.codes[columns[at]], parts)
        covariances = sum_groups(table, whole, parts, n_parts, heads, first, end)
        for part in range(n_parts):
            half, least = covariances.weight[part] / 2, covariances.least[part]
            # Parts of a part are lighter, so their variances have a higher floor.
            most[at] -= half * (LOG_2PI_E + math.log(least))
            trusted = TRUSTED * covariances.noise if may_be_fragile(covariances, part) else 0.0
            for family in range(len(members)):
                if len(heads):
                    n_parents = list_lines(members[family], n_discrete, lines)
                    residual = factorise(covariances, part, lines, n_parents, 0.0, factor)
                    is_fragile = (
                        trusted > 0 and trusted * trace_of_inverse(factor, n_parents + 1) > 1
                    )
                else:
                    variance = covariances.variance[part, members[family, 0] - n_discrete]
                    residual = at_least(variance, least)
                    is_fragile = residual < trusted
                residual = np.nan if is_fragile else residual
                likelihood[at, family] -= half * (LOG_2PI_E + math.log(residual))
    return likelihood, most
