"""Data moves one way through the package, and no import runs against it."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import skpolytree

PACKAGE = Path(skpolytree.__file__).parent
FOLDERS = [
    "_utils",
    "_encoding",
    "_scores",
    "_solvers",
    "_network",
    "_fitting",
    "_questions",
    "_storage",
]
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))


def imports_of(module):
    """Each import within the package, as the parts of its name below the package."""
    package = ".".join(["skpolytree", *module.parent.parts])
    for node in ast.walk(ast.parse((PACKAGE / module).read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((*source.split(".")[1:], alias.name) for alias in node.names)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            # The cache of compiled code follows relative imports only.
            assert "skpolytree" not in ast.unparse(node), module


def rank(parts):
    return FOLDERS.index(parts[0]) if parts[0] in FOLDERS else len(FOLDERS)


def test_no_import_runs_against_the_data():
    found = [(module, name) for module in MODULES for name in imports_of(module)]
    assert len(found) > 300
    assert [(str(module), name) for module, name in found if rank(name) > rank(module.parts)] == []


def test_every_folder_has_its_place():
    assert {module.parts[0] for module in MODULES if module.parts[1:]} == {
        *FOLDERS,
        "_mixins",
        "datasets",
    }


@pytest.mark.parametrize(
    ("importer", "unknown"),
    [
        ("_scores/_enumeration", "_counts"),
        ("_scores/_enumeration", "_moments"),
        ("_scores", "_encoding"),
        ("_solvers", "_encoding"),
        ("_network", "_solvers"),
    ],
)
def test_what_a_folder_knows_nothing_of(importer, unknown):
    names = [name for each in MODULES if each.is_relative_to(importer) for name in imports_of(each)]
    assert names
    assert [name for name in names if unknown in name] == []
