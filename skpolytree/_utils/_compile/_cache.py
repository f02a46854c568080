"""Machine code on disk, under names that follow its sources.

numba's own cache watches only the file that defines a function. After an upgrade it would run the
old code of a callee in another file, or fail on a class that has been renamed. Here an entry's name
holds a digest of its module and of all that this imports from the package, so a changed source
never finds an old entry. Each entry is one file that appears at once, and there is no index for
two processes to fight over.
"""

import hashlib
import os
import pickle
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

from .._files import replacing

_PACKAGE = Path(__file__).parents[2]
_RELATIVE_IMPORT = re.compile(rb"^ *from (\.[\w.]*) import (\([^)]*|.*)", re.MULTILINE)

# Read on import: the files may be replaced while this process goes on with the old code.
_SOURCES = {
    ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts): path.read_bytes()
    for path in _PACKAGE.rglob("*.py")
    if path.stem.isidentifier()  # an editor's lock file is none of ours
}


def _short_hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def _imports(module: str) -> set[str]:
    """The modules of the package that a module imports. All its imports are relative."""
    found = set()
    for source, names in _RELATIVE_IMPORT.findall(_SOURCES[module]):
        target = resolve_name(source.decode(), module.rpartition(".")[0])
        for name in (target, *(f"{target}.{name}" for name in re.findall(r"\w+", names.decode()))):
            found |= {name, f"{name}.__init__"}
    return found & _SOURCES.keys()


@cache
def _digest(module: str) -> str:
    """Of all that can change the machine code of a module's functions, on a given processor."""
    reached, waiting = set(), {module}
    while waiting:
        reached.add(latest := waiting.pop())
        waiting |= _imports(latest) - reached
    versions = repr([numba.__version__, llvmlite.__version__, np.__version__]).encode()
    return _short_hash(b"\0".join([versions, *(_SOURCES[name] for name in sorted(reached))]))


def _folders() -> list[Path]:
    """Where entries may be, in the order of preference. Any of them may be read-only."""
    name = f"skpolytree-{sys.implementation.cache_tag}"
    of_this_copy = f"{name}-{_short_hash(os.fsencode(_PACKAGE))}"
    # Without a home, "~" stays as it is, and would name a folder in the working directory.
    if numba.config.CACHE_DIR:
        chosen = os.path.expanduser(numba.config.CACHE_DIR)
        return [] if chosen.startswith("~") else [Path(chosen, of_this_copy)]
    in_package = _PACKAGE / "__pycache__" / name
    of_user = Path(os.path.expanduser(user_cache_dir("numba", False)), of_this_copy)
    return [in_package, of_user] if of_user.is_absolute() else [in_package]


def _outdated(folder: Path) -> Iterator[Path]:
    """The entries of other sources, and those that numba's own cache has left in the package."""
    current = {_digest(module) for module in _SOURCES}
    yield from (path for path in folder.glob("*.code") if path.name.split("-")[1] not in current)
    yield from _PACKAGE.rglob("__pycache__/*.nb[ic]")


@cache
def _prune_once(folder: Path) -> None:
    for path in _outdated(folder):
        with suppress(OSError):
            path.unlink()


class MachineCodeCache(NullCache):
    """The cache of one function. Whatever goes wrong on disk costs a compilation, and no more."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module, self._name = function.__module__, function.__name__

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        if self._module not in _SOURCES:  # as in a zipped or frozen program
            return []
        settings = numba.config.BOUNDSCHECK, int(numba.config.OPT)
        variant = _short_hash(
            repr((self._module, signature, codegen.magic_tuple(), settings)).encode()
        )
        name = f"{self._name}-{_digest(self._module)}-{variant}.code"
        return [folder / name for folder in _folders()]

    def holds(self, signature: Any, codegen: Any) -> bool:
        return any(map(os.path.isfile, self._paths(signature, codegen)))

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for path in self._paths(signature, context.codegen()):
            with suppress(OSError):
                data = path.read_bytes()
                if data[:4] == _checksum(data[4:]):
                    return CompileResult._rebuild(context, *pickle.loads(data[4:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        data = dumps(result._reduce())
        for path in self._paths(signature, result.codegen):
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                with replacing(path) as file:
                    file.write(_checksum(data) + data)
                _prune_once(path.parent)
                return


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4)
