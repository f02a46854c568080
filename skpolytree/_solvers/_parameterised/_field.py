"""Arithmetic modulo the Mersenne prime 2^61 - 1, for compiled functions."""

from typing import Any

import numba
from llvmlite import ir

from ..._utils._compile import inlined, native, wide

PRIME = (1 << 61) - 1


@native(lambda left, right: int(left) * int(right) % PRIME)
def _folded_product(typing_context: Any, left: Any, right: Any) -> Any:
    """The product's bits from 61 up plus its lower ones, which is the same modulo the prime."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        double, single = ir.IntType(128), ir.IntType(64)
        product = builder.mul(*(builder.zext(factor, double) for factor in args))
        high = builder.trunc(builder.lshr(product, double(61)), single)
        return builder.add(high, builder.and_(builder.trunc(product, single), single(PRIME)))

    return numba.int64(numba.int64, numba.int64), generate


@inlined
def multiply_add(left: int, right: int, summand: int) -> int:
    """``left * right + summand``, reduced. The arguments may be as high as the prime itself."""
    total = _folded_product(left, right) + summand
    total = (total & PRIME) + (total >> 61)
    return total - PRIME if total >= PRIME else total


@inlined
def inverse(value: int) -> int:
    """The reciprocal, by Fermat's little theorem."""
    result, zero = wide(1), wide(0)
    for digit in range(61):
        if (PRIME - 2) >> digit & 1:
            result = multiply_add(result, value, zero)
        value = multiply_add(value, value, zero)
    return result
