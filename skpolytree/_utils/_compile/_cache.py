"""Machine code on disk, under names that follow its sources.

numba's own cache watches only the file that defines a function. After an upgrade it would run the
old code of a callee in another file, or fail on a class that has been renamed. Here an entry's name
holds a digest of its module and of all that this imports from the package, so a changed source
never finds an old entry. Each entry is one file that appears at once, and there is no index for
two processes to fight over. Whatever goes wrong on disk costs a compilation, and no more.
"""

import hashlib
import os
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from .._files import replacing

_PACKAGE = Path(__file__).parents[2]
_CHECKSUM_BYTES = 4

# Its groups are the relative module and the imported names, in brackets or up to the line's end.
_RELATIVE_IMPORT = re.compile(rb"^ *from (\.[\w.]*) import (\([^)]*|.*)", re.MULTILINE)

# The text of each module by its dotted name, which for a folder ends in ``.__init__``.
# It is read on import: the files may be replaced while this process goes on with the old code.
_SOURCES = {
    ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts): path.read_bytes()
    for path in _PACKAGE.rglob("*.py")
    if path.stem.isidentifier()  # an editor's lock file is none of ours
}


class Entry:
    """The file of one compiled version of a kernel, which may lie in any of some ``folders``.

    ``variant`` holds all else that the machine code depends on, such as the arguments' types and
    the processor. The file is named ``<function>-<digest of the sources>-<hash of variant>.code``,
    and holds a checksum followed by the content.
    """

    def __init__(
        self, function: Callable[..., Any], variant: tuple[Any, ...], folders: list[Path]
    ) -> None:
        self._paths: list[Path] = []
        module = function.__module__
        if module in _SOURCES:  # a zipped or frozen program has no sources, and so no cache
            variant_hash = _short_hash(repr((module, *variant)).encode())
            name = f"{function.__name__}-{_digest_of_sources(module)}-{variant_hash}.code"
            self._paths = [folder / name for folder in folders]

    def exists(self) -> bool:
        """Whether one of the folders has the file."""
        return any(map(os.path.isfile, self._paths))

    def read(self) -> bytes | None:
        """Read the content of the first undamaged copy, or return None if there is none."""
        for path in self._paths:
            with suppress(OSError):
                stored = path.read_bytes()
                content = stored[_CHECKSUM_BYTES:]
                if stored[:_CHECKSUM_BYTES] == _checksum(content):
                    return content
        return None

    def write(self, content: bytes) -> None:
        """Write the file into the first folder that takes it, and delete outdated entries there.

        If no folder can be written to, nothing is stored and nothing is raised.
        """
        for path in self._paths:
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                with replacing(path) as file:
                    file.write(_checksum(content) + content)
                _delete_outdated_entries(path.parent)
                return


def cache_folders(chosen_root: str, user_root: str) -> list[Path]:
    """List where entries may be, in the order of preference. Any of them may be read-only.

    ``chosen_root`` is ``NUMBA_CACHE_DIR``, or empty. Without it, entries go beside the package, or
    else below ``user_root``, the user's folder for numba's caches.
    """
    name = f"skpolytree-{sys.implementation.cache_tag}"
    # Several installations may share a root, and must not delete each other's entries.
    name_of_installation = f"{name}-{_short_hash(os.fsencode(_PACKAGE))}"
    # Without a home, "~" stays as it is, and would name a folder in the working directory.
    if chosen_root:
        root = os.path.expanduser(chosen_root)
        return [] if root.startswith("~") else [Path(root, name_of_installation)]
    in_package = _PACKAGE / "__pycache__" / name
    in_home = Path(os.path.expanduser(user_root), name_of_installation)
    return [in_package, in_home] if in_home.is_absolute() else [in_package]


@cache  # so that it happens once in a process
def _delete_outdated_entries(folder: Path) -> None:
    """Delete the folder's entries that were compiled from other versions of the sources.

    Also deletes the files of numba's own cache anywhere in the package.
    """
    current_digests = {_digest_of_sources(module) for module in _SOURCES}
    outdated = list(_PACKAGE.rglob("__pycache__/*.nb[ic]"))
    for path in folder.glob("*.code"):
        digest = path.name.split("-")[1]
        if digest not in current_digests:
            outdated.append(path)
    for path in outdated:
        with suppress(OSError):
            path.unlink()


@cache
def _digest_of_sources(module: str) -> str:
    """Hash a module, all that it imports from the package at any depth, and the compiler's version.

    On a given processor, nothing else can change the machine code of the module's functions.
    """
    reached = set()
    waiting = {module}
    while waiting:
        importer = waiting.pop()
        reached.add(importer)
        waiting |= _imported_modules(importer) - reached
    versions = repr([numba.__version__, llvmlite.__version__, np.__version__]).encode()
    sources = [_SOURCES[name] for name in sorted(reached)]
    return _short_hash(b"\0".join([versions, *sources]))


@cache
def _imported_modules(module: str) -> set[str]:
    """Find the modules of the package that a module imports. All such imports are relative."""
    package = module.rpartition(".")[0]
    dotted_names = set()
    for relative_source, imported_names in _RELATIVE_IMPORT.findall(_SOURCES[module]):
        source = resolve_name(relative_source.decode(), package)
        dotted_names.add(source)
        # In ``from .a import b``, b may be a module too.
        for name in re.findall(r"\w+", imported_names.decode()):
            dotted_names.add(f"{source}.{name}")
    as_folders = {f"{name}.__init__" for name in dotted_names}
    return (dotted_names | as_folders) & _SOURCES.keys()


def _short_hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES)
