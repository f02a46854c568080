"""The one module that goes beyond numba's documented API.

It does four things that make the first fit quicker, and change no answer:

- It gives each kernel a cache on disk, by way of `_cache`.
- It offers a call to `_interpreter` before numba compiles for it.
- It allocates arrays without compiling a function for that.
- It spares the compiler work that would be in vain, which halves the first fit. By default numba
  optimises each function and turns it into machine code, and does both again inside every caller.
  Here a kernel's parts are only translated, and are optimised once, with the kernel. This reaches
  deepest into numba, so only the tested version gets it.

Every private name that is used below is first looked up at the top. If one is missing, `IS_OPEN` is
False, nothing here is called, and the package compiles with plain ``njit`` in every process.
"""

import copy
import gc
import pickle
import pkgutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import NoneType
from typing import Any, get_args

import llvmlite.binding as llvm
import numba
import numpy as np
from numba import types

from . import _cache, _interpreter

#: The private names that this release of numba lacks.
MISSING_NAMES: list[str] = []


def _look_up(name: str, *attributes: str) -> Any:
    """Fetch ``"module:name"``, and note in `MISSING_NAMES` if it or an attribute is missing.

    For a missing name the result is `object`, so that the classes below can still be defined.
    """
    try:
        value = pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        MISSING_NAMES.append(name)
        return object
    _require(value, *attributes)
    return value


def _require(value: Any, *attributes: str) -> None:
    """Note in `MISSING_NAMES` those of the attributes that the value lacks."""
    present = dir(value)  # unlike hasattr, it runs no property
    MISSING_NAMES.extend(name for name in attributes if name not in present)


def _require_instance_attributes() -> None:
    """Look for the attributes that only instances have, on a function that is never compiled."""
    try:
        dispatcher = numba.njit(lambda: None)
        _require(dispatcher, "_cache", "_compile_for_args", "typeof_pyval")
        _require(dispatcher.targetctx, "refresh")
        codegen = dispatcher.targetctx.codegen()
        _require(codegen, "magic_tuple")
        library = codegen.create_library("probe")
        _require(library, "has_dynamic_globals")
        if _IS_TESTED_NUMBA:
            _require(codegen, "_tm", "set_env")
            _require(library, "_codegen", "_final_module", "_finalized", "enable_object_caching")
            _require(library, "_optimize_functions", "_optimize_final_module")
            _require(library, "_finalize_final_module", "_finalize_dynamic_globals")
    except Exception as error:  # from an unknown release, or with NUMBA_DISABLE_JIT=1
        MISSING_NAMES.append(str(error))


_IS_TESTED_NUMBA = numba.__version__.startswith("0.68.")

_config = _look_up("numba:config", "BOUNDSCHECK", "CACHE_DIR", "OPT")
_user_cache_dir = _look_up("numba.misc.appdirs:user_cache_dir")
_NullCache: Any = _look_up("numba.core.caching:NullCache", "load_overload", "save_overload")
_CompileResult = _look_up("numba.core.compiler:CompileResult", "_rebuild", "_reduce", "codegen")
_dumps = _look_up("numba.core.serialize:dumps")
_parse_shape = _look_up("numba.np.arrayobj:_parse_shape")
_empty_nd_impl = _look_up("numba.np.arrayobj:_empty_nd_impl")
_memset = _look_up("numba.core.cgutils:memset")
_Compiler: Any = _look_up("numba.core.compiler:Compiler", "define_pipelines", "compile_extra")
_InlineClosureLikes = _look_up("numba.core.untyped_passes:InlineClosureLikes")
_JITCodeLibrary: Any = _look_up("numba.core.codegen:JITCodeLibrary")
_resolve_call_type = _look_up("numba.core.types:Function.get_call_type")
_look_up("numba.core.cgutils:_StructProxy._getvalue")
_look_up("numba.core.cpu:CPUTargetOptions", "_nrt", "forceinline", "no_rewrites")
_look_up("numba.core.cpu:CPUTargetOptions", "no_cfunc_wrapper", "no_cpython_wrapper")
_require_instance_attributes()

#: Whether the rest of this module may be used.
IS_OPEN = not MISSING_NAMES


# Kernels and their parts.

_RESULTS_WITHOUT_ARRAYS = (
    None,
    bool,
    int,
    float,
    np.uint64,
    tuple[int, int],
    tuple[float, float],
    tuple[float, float, float],
)


def make_kernel(function: Callable[..., Any], *, vectorises: bool) -> Any:
    """Wrap a function that Python calls, with a cache on disk and the interpreter before it."""
    compiler = _KernelCompiler if vectorises else _ScalarKernelCompiler
    kernel = _jit(function, nogil=True, pipeline_class=compiler)
    kernel._cache = MachineCodeCache(function)
    _offer_calls_to_interpreter(kernel)
    return kernel


def make_part(function: Callable[..., Any], *, is_inlined: bool) -> Any:
    """Wrap a function that only compiled code calls, and that needs no entry from Python."""
    # Unless it is given, numba takes the option from the caller.
    options = {"forceinline": True} if is_inlined else {}
    return _jit(function, no_cpython_wrapper=True, pipeline_class=_PartCompiler, **options)


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    """Apply ``njit`` with these options, and without the steps that the function does not need."""
    # Rewrites fuse expressions over whole arrays, which no hot loop has. They also drop the
    # branches that an argument of None rules out, so a function with such an argument needs them.
    annotations = function.__annotations__.values()
    accepts_none = any(NoneType in get_args(annotation) for annotation in annotations)
    dispatcher = numba.njit(
        error_model="numpy",
        no_cfunc_wrapper=True,
        no_rewrites=not accepts_none,
        _nrt=_may_own_arrays(function),
        **options,
    )(function)
    dispatcher.plain_function = function  # for the interpreter, and for `_may_own_arrays`
    return dispatcher


def _may_own_arrays(function: Callable[..., Any]) -> bool:
    """Whether the function allocates, returns arrays, or calls something that returns them.

    Any other function only borrows its arrays, and is faster to compile and to run without
    counting references to them. Callees must be defined before their callers.
    """
    names = function.__code__.co_names
    if "empty" in names or "zeros" in names:
        return True
    result_types = [function.__annotations__["return"]]
    for name in names:
        callee: Any = function.__globals__.get(name)
        if hasattr(callee, "plain_function"):
            result_types.append(callee.plain_function.__annotations__["return"])
    return any(result not in _RESULTS_WITHOUT_ARRAYS for result in result_types)


def _offer_calls_to_interpreter(kernel: Any) -> None:
    """Change the kernel so that a call without machine code may run as plain Python.

    When numba has no machine code in memory for some arguments, it asks ``_compile_for_args`` for
    a function, and calls that function with the same arguments. So the kernel's
    ``_compile_for_args`` is replaced here.
    """
    load_or_compile = kernel._compile_for_args

    def compile_and_run(*args: Any) -> Any:
        load_or_compile(*args)
        return kernel(*args)

    def choose_function(*args: Any) -> Any:
        signature = tuple(map(kernel.typeof_pyval, args))
        codegen = kernel.targetctx.codegen()
        if _interpreter.has_time_left() and not kernel._cache.holds(signature, codegen):
            return partial(_interpreter.try_interpreting, kernel, compile_and_run)
        return load_or_compile(*args)

    kernel._compile_for_args = choose_function


class MachineCodeCache(_NullCache):
    """Stands in for numba's cache of one kernel, and keeps the entries by way of `_cache`.

    An *overload* is numba's word for the machine code for one ``signature``, the tuple of the
    arguments' types. A ``codegen`` is its code generator, which knows the processor.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _entry(self, signature: Any, codegen: Any) -> _cache.Entry:
        """Locate the entry for these types, this processor and numba's current settings."""
        settings = (_config.BOUNDSCHECK, int(_config.OPT))
        variant = (signature, codegen.magic_tuple(), settings)
        folders = _cache.cache_folders(_config.CACHE_DIR, _user_cache_dir("numba", False))
        return _cache.Entry(self._function, variant, folders)

    def holds(self, signature: Any, codegen: Any) -> bool:
        """Whether there is machine code on disk for these types."""
        return self._entry(signature, codegen).exists()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load the machine code for these types. None tells numba to compile."""
        context.refresh()
        pickled = self._entry(signature, context.codegen()).read()
        if pickled is None:
            return None
        return _CompileResult._rebuild(context, *pickle.loads(pickled))

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store a compilation's result, unless it has addresses that hold in this process alone."""
        if not result.library.has_dynamic_globals:
            self._entry(signature, result.codegen).write(_dumps(result._reduce()))


# New arrays.


def define_empty(typing_context: Any, shape: Any, dtype: Any) -> Any:
    """Define the intrinsic that does what ``np.empty(shape, dtype)`` does."""
    return _define_allocation(shape, dtype, is_cleared=False)


def define_zeros(typing_context: Any, shape: Any, dtype: Any) -> Any:
    """Define the intrinsic that does what ``np.zeros(shape, dtype)`` does."""
    return _define_allocation(shape, dtype, is_cleared=True)


def _define_allocation(shape: Any, dtype: Any, *, is_cleared: bool) -> Any:
    """Return the signature of an allocation, and the function that emits its instructions.

    ``shape`` and ``dtype`` are numba's types of the two arguments, and not their values.
    """
    n_dimensions = len(shape) if isinstance(shape, types.BaseTuple) else 1
    array_type = types.Array(dtype.instance_type, n_dimensions, "C")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sizes = _parse_shape(context, builder, shape, args[0])
        array = _empty_nd_impl(context, builder, array_type, sizes)
        if is_cleared:
            _memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
        return array._getvalue()

    return array_type(shape, dtype), generate


# The shorter compilation. A *library* is numba's container for a function's LLVM instructions.


class _KernelLibrary(_JITCodeLibrary):
    """The instructions of a kernel and of all its parts, which are optimised together, once."""

    vectorises = True

    def _optimize_functions(self, module: Any) -> None:
        """Optimise no single function, and exempt the entry from Python from later passes too."""
        for function in module.functions:
            # That entry is long, and does nothing but call into Python.
            if function.name.startswith("_ZN7cpython"):
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")

    def _optimize_final_module(self) -> None:
        """Optimise the kernel after its parts have been linked in."""
        options = llvm.create_pipeline_tuning_options(speed_level=min(int(_config.OPT), 2))
        options.loop_vectorization = self.vectorises
        options.loop_unrolling = False

        # Reference counts that cancel must go first, or they would keep loops from vectorising.
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        clean_up = llvm.create_new_module_pass_manager()
        clean_up.add_always_inliner_pass()
        clean_up.add_sroa_pass()
        clean_up.add_instruction_combine_pass()
        clean_up.add_simplify_cfg_pass()
        clean_up.add_refprune_pass()
        clean_up.run(self._final_module, builder)

        builder = llvm.create_pass_builder(self._codegen._tm, options)
        standard_passes = builder.getModulePassManager()
        standard_passes.add_refprune_pass()
        standard_passes.run(self._final_module, builder)


class _ScalarKernelLibrary(_KernelLibrary):
    vectorises = False


class _PartLibrary(_KernelLibrary):
    """Instructions that are linked into kernels, and never become machine code by themselves."""

    def _optimize_final_module(self) -> None:
        """Leave the optimisation to each kernel that uses the part."""

    def _finalize_final_module(self) -> None:
        """Mark the library as finished, without making machine code."""
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        """Return the null address, as there is no machine code."""
        return 0

    @property
    def codegen(self) -> Any:
        """The code generator, less the one method that would write into the machine code."""
        codegen = copy.copy(self._codegen)
        codegen.set_env = lambda name, environment: None
        return codegen


_call_types: dict[tuple[Any, ...], Any] = {}  # by the function and the types of its arguments


def _resolve_call_type_once(function: Any, context: Any, args: Any, keywords: Any) -> Any:
    """Find the signature of a call as numba does, and remember it.

    numba would search all its templates at each ``a + b`` and each ``a[i]``, several times.
    """
    if keywords:
        return _resolve_call_type(function, context, args, keywords)
    call = (function, *args)
    if call not in _call_types:
        _call_types[call] = _resolve_call_type(function, context, args, keywords)
    return _call_types[call]


@contextmanager
def _quicker_compilation() -> Iterator[None]:
    """Pause the garbage collector, and patch numba to remember the types of calls.

    Both last for one compilation, during which numba's lock keeps all others out.
    """
    was_collecting = gc.isenabled()
    previous_method = types.Function.get_call_type
    gc.disable()  # it would pass in vain over the compiler's millions of objects
    types.Function.get_call_type = _resolve_call_type_once
    try:
        yield
    finally:
        types.Function.get_call_type = previous_method
        if was_collecting:
            gc.enable()


class _KernelCompiler(_Compiler):
    """numba's compiler, which here announces itself and compiles into a ``library_class``."""

    library_class: type[_KernelLibrary] = _KernelLibrary

    def define_pipelines(self) -> list[Any]:
        """List numba's passes, less the one for closures and comprehensions: no loop has any."""
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (compiler_pass, description)
            for compiler_pass, description in pipeline.passes
            if compiler_pass is not _InlineClosureLikes
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        """Compile a Python function, in the shorter way if this numba is the tested one."""
        _interpreter.announce_compilation()
        if not _IS_TESTED_NUMBA:
            return super().compile_extra(function)
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        with _quicker_compilation():
            return super().compile_extra(function)


class _ScalarKernelCompiler(_KernelCompiler):
    library_class = _ScalarKernelLibrary


class _PartCompiler(_KernelCompiler):
    library_class = _PartLibrary
