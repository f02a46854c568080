"""A numba that lacks a private name costs a slower start, and changes no answer."""

import importlib.util
import pkgutil
import shutil

import numba
import pytest

from skpolytree._utils._compile import _numba_gate

from .test_compile import PACKAGE, ROOT, start

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

# Each as its owner and its name there.
PRIVATE_NAMES = [
    ("numba.core.caching", "NullCache"),
    ("numba.core.cgutils", "memset"),
    ("numba.core.codegen", "JITCodeLibrary"),
    ("numba.core.compiler", "CompileResult"),
    ("numba.core.compiler", "Compiler"),
    ("numba.core.serialize", "dumps"),
    ("numba.core.untyped_passes", "InlineClosureLikes"),
    ("numba.misc.appdirs", "user_cache_dir"),
    ("numba.np.arrayobj", "_empty_nd_impl"),
    ("numba.np.arrayobj", "_parse_shape"),
]
PRIVATE_ATTRIBUTES = [
    ("numba.core.compiler:CompileResult", "_rebuild"),
    ("numba.core.cpu:CPUContext", "codegen"),
    ("numba.core.cpu:_options_mixin", "_nrt"),
    ("numba.core.dispatcher:_DispatcherBase", "_compile_for_args"),
]


def import_the_gate_again():
    gate = importlib.util.module_from_spec(_numba_gate.__spec__)
    gate.__spec__.loader.exec_module(gate)
    return gate


def test_the_gate_is_open_for_this_numba():
    assert import_the_gate_again().MISSING_NAMES == []


@pytest.mark.parametrize(("owner", "name"), PRIVATE_NAMES + PRIVATE_ATTRIBUTES)
def test_one_missing_name_closes_the_gate(owner, name, monkeypatch):
    monkeypatch.delattr(pkgutil.resolve_name(owner), name)
    assert not import_the_gate_again().IS_OPEN


# numba itself still sees everything. Any other code finds the names gone, cannot read or set a
# dispatcher's private attributes, and has njit refuse undocumented options.
HIDE_PRIVATE_NAMES = f"""
import importlib, sys, types
import numba
from numba.core.registry import CPUDispatcher

def refuse_outsiders(name):
    if sys._getframe(2).f_globals["__name__"].split(".")[0] != "numba":
        raise AttributeError(name)

class HidingModule(types.ModuleType):
    def __getattribute__(self, name):
        if (super().__getattribute__("__name__"), name) in {PRIVATE_NAMES}:
            refuse_outsiders(name)
        return super().__getattribute__(name)

for owner, _ in {PRIVATE_NAMES}:
    importlib.import_module(owner).__class__ = HidingModule

def get_cache(dispatcher):
    refuse_outsiders("_cache")
    return vars(dispatcher)["_cache"]

def set_attribute(dispatcher, name, value):
    if name in ("_cache", "_compile_for_args"):
        refuse_outsiders(name)
    vars(dispatcher)[name] = value

CPUDispatcher._cache = property(get_cache, lambda dispatcher, cache: None)
CPUDispatcher.__setattr__ = set_attribute

def strict_njit(*args, njit=numba.njit, **options):
    if sys._getframe(1).f_globals["__name__"].startswith("skpolytree"):
        assert options.keys() <= {{"nogil", "error_model"}}, options
    return njit(*args, **options)

numba.njit = strict_njit

from skpolytree._utils._compile import _numba_gate
assert not _numba_gate.IS_OPEN
"""


def output_of(process):
    out, err = process.communicate()
    assert process.returncode == 0, err
    assert err == ""
    return out


@pytest.mark.slow
@pytest.mark.ci
def test_the_quickstart_says_the_same_without_the_private_names(tmp_path):
    quickstart = (ROOT / "examples" / "quickstart.py").read_text("utf-8")
    shutil.copytree(PACKAGE, tmp_path / "skpolytree", ignore=shutil.ignore_patterns("__pycache__"))
    expected = output_of(start(ROOT, quickstart))
    assert "Arcs:" in expected
    assert output_of(start(tmp_path, HIDE_PRIVATE_NAMES + quickstart)) == expected
    # Nothing is kept that could be stale after an upgrade.
    assert [path for path in tmp_path.rglob("*") if path.suffix in (".code", ".nbi", ".nbc")] == []
