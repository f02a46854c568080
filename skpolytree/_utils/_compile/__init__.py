"""How hot loops are compiled, and the operations that numba lacks.

Read `_decorators` first. `_interpreter` decides when to compile, `_cache` keeps the machine code,
and `_pipeline` shortens the compilation.
"""

from ._arrays import counting_up, empty, zeros
from ._bits import ONE, ZERO, bit, lowest_bit, mix, popcount, wide
from ._decorators import compiled, compiled_scalar, inlined, native, subroutine
from ._interpreter import always_compiling
from ._notice import announcing_compilation

__all__ = [
    "ONE",
    "ZERO",
    "always_compiling",
    "announcing_compilation",
    "bit",
    "compiled",
    "compiled_scalar",
    "counting_up",
    "empty",
    "inlined",
    "lowest_bit",
    "mix",
    "native",
    "popcount",
    "subroutine",
    "wide",
    "zeros",
]
