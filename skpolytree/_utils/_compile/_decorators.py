"""The ways in which a function becomes machine code.

With ``NUMBA_DISABLE_JIT=1``, as for a debugger or for coverage, all of them stay plain Python.
"""

from collections.abc import Callable
from types import NoneType
from typing import Any, TypeVar, get_args

import numba
import numpy as np
from numba.extending import intrinsic

from ._cache import MachineCodeCache
from ._interpreter import interpret_while_cheaper
from ._pipeline import KernelCompiler, PartCompiler, ScalarKernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

IS_INTERPRETED = bool(numba.config.DISABLE_JIT)

_SCALARS = (
    None,
    bool,
    int,
    float,
    np.uint64,
    tuple[int, int],
    tuple[float, float],
    tuple[float, float, float],
)


def compiled(function: Function) -> Function:
    """A kernel that Python calls. It compiles once that pays, is cached, and releases the GIL."""
    return _kernel(function, KernelCompiler)


def compiled_scalar(function: Function) -> Function:
    """A kernel whose loops would gain nothing from vector instructions. It compiles faster."""
    return _kernel(function, ScalarKernelCompiler)


def _kernel(function: Function, compiler: type) -> Function:
    if IS_INTERPRETED:
        return np.errstate(all="ignore")(function)  # machine code overflows in silence
    kernel = _jit(function, nogil=True, pipeline_class=compiler)
    kernel._cache = MachineCodeCache(function)
    interpret_while_cheaper(kernel)
    return kernel


def subroutine(function: Function) -> Function:
    """A part of a kernel, which only compiled code may call."""
    return _jit(function, no_cpython_wrapper=True, pipeline_class=PartCompiler)


def inlined(function: Function) -> Function:
    """A `subroutine` that is too small to be worth a call."""
    return _jit(function, no_cpython_wrapper=True, pipeline_class=PartCompiler, forceinline=True)


def _jit(function: Function, **options: Any) -> Any:
    return numba.njit(
        error_model="numpy",
        no_cfunc_wrapper=True,
        # Rewrites fuse expressions over whole arrays, which no hot loop has. They also drop the
        # branches that an argument of None rules out.
        no_rewrites=not any(
            NoneType in get_args(each) for each in function.__annotations__.values()
        ),
        _nrt=_may_own_arrays(function),
        **options,
    )(function)


def _may_own_arrays(function: Function) -> bool:
    """Whether it allocates, returns arrays, or calls something that returns them.

    Any other function only borrows its arrays, and is faster to compile and to run without
    counting references to them. Callees must be defined before their callers.
    """
    names = set(function.__code__.co_names)
    callees = [getattr(function.__globals__.get(name), "py_func", None) for name in names]
    results = [each.__annotations__["return"] for each in (function, *callees) if each is not None]
    return bool(names & {"empty", "zeros"}) or any(each not in _SCALARS for each in results)


def native(in_python: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """An operation that is written in LLVM's instructions, and does what ``in_python`` does."""

    def decorate(definition: Callable[..., Any]) -> Any:
        return in_python if IS_INTERPRETED else with_twin(in_python)(intrinsic(definition))

    return decorate


def with_twin(in_python: Callable[..., Any]) -> Callable[[Function], Function]:
    """For a part that the interpreter is to run in another way."""

    def decorate(part: Any) -> Any:
        part.in_python = in_python
        return part

    return decorate
