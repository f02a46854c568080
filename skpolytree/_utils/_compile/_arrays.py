"""New arrays inside compiled code.

numba compiles ``np.empty`` and ``np.zeros`` as functions, anew for each dtype and each number of
dimensions. These cost the compiler nothing.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import _empty_nd_impl, _parse_shape

from .._typing import Ints
from ._decorators import native, subroutine


def _allocation(shape: Any, dtype: Any, *, is_cleared: bool) -> Any:
    n_dimensions = len(shape) if isinstance(shape, types.BaseTuple) else 1
    array_type = types.Array(dtype.instance_type, n_dimensions, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sizes = _parse_shape(context, builder, shape, args[0])
        array = _empty_nd_impl(context, builder, array_type, sizes)
        if is_cleared:
            cgutils.memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
        return array._getvalue()

    return array_type(shape, dtype), generate


@native(np.zeros)  # Python would object to overflows in unused cells
def empty(typing_context: Any, shape: Any, dtype: Any) -> Any:
    return _allocation(shape, dtype, is_cleared=False)


@native(np.zeros)
def zeros(typing_context: Any, shape: Any, dtype: Any) -> Any:
    return _allocation(shape, dtype, is_cleared=True)


@subroutine
def counting_up(size: int) -> Ints:
    """``np.arange(size)``."""
    numbers = empty(size, np.int64)
    for number in range(size):
        numbers[number] = number
    return numbers
