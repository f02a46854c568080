"""numba's compiler, less the work that it would do in vain. This halves the first fit.

By default numba optimises each function and turns it into machine code, and does both again inside
every caller. Here a kernel's parts are only translated, and are optimised once, with the kernel.

All of this leans on numba's internals, so only the tested version gets it. Any other compiles the
same functions in its own, slower way.
"""

import copy
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.untyped_passes import InlineClosureLikes

from ._notice import announce_compilation

_IS_KNOWN_NUMBA = numba.version_info.short == (0, 68)


class _KernelLibrary(JITCodeLibrary):
    """The instructions of a kernel and of all its parts."""

    vectorises = True

    def _optimize_functions(self, module: Any) -> None:
        for function in module.functions:
            # The entry from Python is long, and does nothing but call into Python.
            if function.name.startswith("_ZN7cpython"):
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=min(int(numba.config.OPT), 2))
        options.loop_vectorization, options.loop_unrolling = self.vectorises, False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        # Reference counts that cancel must go first, or they would keep loops from vectorising.
        passes = llvm.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _ScalarLibrary(_KernelLibrary):
    vectorises = False


class _PartLibrary(_KernelLibrary):
    """Instructions that are linked into kernels, and never run by themselves."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        codegen = copy.copy(self._codegen)
        codegen.set_env = lambda name, environment: None  # it would write into the machine code
        return codegen


_type_call = types.Function.get_call_type
_typed_calls: dict[Any, Any] = {}


def _type_call_once(function: Any, context: Any, args: Any, kws: Any) -> Any:
    """numba would search all its templates at each ``a + b`` and each ``a[i]``, several times."""
    if kws:
        return _type_call(function, context, args, kws)
    if (key := (function, *args)) not in _typed_calls:
        _typed_calls[key] = _type_call(function, context, args, kws)
    return _typed_calls[key]


@contextmanager
def _in_haste() -> Iterator[None]:
    """For one compilation, during which numba's lock keeps all others out."""
    was_collecting, before = gc.isenabled(), types.Function.get_call_type
    gc.disable()  # it would pass in vain over the compiler's millions of objects
    types.Function.get_call_type = _type_call_once
    try:
        yield
    finally:
        types.Function.get_call_type = before
        if was_collecting:
            gc.enable()


class _Compiler(Compiler):
    library_class: type[_KernelLibrary]

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        # No hot loop has a closure or a comprehension.
        pipeline.passes = [each for each in pipeline.passes if each[0] is not InlineClosureLikes]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        announce_compilation()
        if not _IS_KNOWN_NUMBA:
            return super().compile_extra(function)
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        with _in_haste():
            return super().compile_extra(function)


class KernelCompiler(_Compiler):
    library_class = _KernelLibrary


class ScalarKernelCompiler(_Compiler):
    library_class = _ScalarLibrary


class PartCompiler(_Compiler):
    library_class = _PartLibrary
