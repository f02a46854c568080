"""Data moves one way through the package, and no import runs against it."""

import ast
from functools import cache
from graphlib import TopologicalSorter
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


@cache
def nodes_of(module):
    return list(ast.walk(ast.parse((PACKAGE / module).read_text("utf-8"))))


def imports_of(module):
    """Each import within the package, as the parts of its name below the package."""
    package = ".".join(["skpolytree", *module.parent.parts])
    for node in nodes_of(module):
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


def module_that_defines(parts):
    """The file of an imported module, or of the module from which a name is imported."""
    for path in (Path(*parts), Path(*parts[:-1])):
        for module in (Path(f"{path}.py"), path / "__init__.py"):
            if module in MODULES:
                return module
    raise LookupError(parts)


def test_there_is_no_import_circle():
    """Imports inside functions and under ``TYPE_CHECKING`` count too."""
    imported = {module: set(map(module_that_defines, imports_of(module))) for module in MODULES}
    TopologicalSorter(imported).prepare()  # its error names a circle


GATE = Path("_utils/_compile/_numba_gate.py")
DOCUMENTED_MODULES = {"numba", "numba.extending", "numba.types"}
# Private modules as attributes of numba, and private attributes and options of its objects.
PRIVATE_MODULES = {"config", "core", "cpython", "misc", "np", "parfors"}
PRIVATE_NAMES = {
    *("_compile_for_args", "_getvalue", "_nrt", "cgutils", "get_call_type", "targetctx"),
    *("no_cfunc_wrapper", "no_cpython_wrapper", "no_rewrites", "pipeline_class", "typeof_pyval"),
}


def private_numba_names(module):
    """Each name in a module that lies outside numba's documented API."""
    for node in nodes_of(module):
        sources = []
        if isinstance(node, ast.Import):
            sources = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module == "numba":
            yield from PRIVATE_MODULES & {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            sources = [node.module]
        elif isinstance(node, ast.keyword):
            yield from PRIVATE_NAMES & {node.arg}
        elif isinstance(node, ast.Attribute):
            yield from PRIVATE_NAMES & {node.attr}
            if getattr(node.value, "id", None) == "numba":
                yield from PRIVATE_MODULES & {node.attr}
        for source in sources:
            if source.startswith("numba.") and source not in DOCUMENTED_MODULES:
                yield source


def test_only_the_gate_goes_beyond_numbas_documented_api():
    uses = {module: set(private_numba_names(module)) for module in MODULES}
    assert uses.pop(GATE)
    assert {str(module): names for module, names in uses.items() if names} == {}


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
