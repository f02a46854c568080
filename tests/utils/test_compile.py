"""The cache of machine code, on copies of the package in processes of their own."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import skpolytree
from skpolytree._utils._compile import _notice

PACKAGE = Path(skpolytree.__file__).parent
ROOT = Path(__file__).parents[2]

# Weights without a common unit reach `untabulated_term`, two files away from its kernel.
SCORE = """
import numpy as np
from numba.core.event import install_recorder
from skpolytree import local_scores
with install_recorder("numba:compile") as compilations:
    scores = local_scores([[0], [1]], sample_weight=[np.pi, np.e], max_parents=0, verbose=VERBOSE)
print([scores.to_dict()[0][()], len(compilations.buffer)])
"""


def start(folder, program, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    return subprocess.Popen(
        [sys.executable, "-c", program],
        cwd=folder,
        env={**inherited, **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    out, err = process.communicate()
    assert process.returncode == 0, err
    return json.loads(out), err


def score(folder, verbose=False, **environment):
    """The score, whether anything was compiled for it, and what was said."""
    (value, n_compiled), err = finish(start(folder, f"VERBOSE = {verbose}{SCORE}", **environment))
    return value, n_compiled > 0, err


def entries(folder):
    return sorted(folder.rglob("*.code"))


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    """A copy that two processes have compiled at once, and their result."""
    folder = tmp_path_factory.mktemp("warm")
    shutil.copytree(PACKAGE, folder / "skpolytree", ignore=shutil.ignore_patterns("__pycache__"))
    rivals = [start(folder, f"VERBOSE = False{SCORE}") for _ in range(2)]
    (one, said), (other, _) = map(finish, rivals)
    assert (one[0], said) == (other[0], "")
    return folder, one[0]


@pytest.fixture
def copy(warm, tmp_path):
    return shutil.copytree(warm[0], tmp_path / "copy")


def edit(folder, old, new):
    paths = [path for path in folder.rglob("*.py") if old in path.read_text("utf-8")]
    assert paths
    for path in paths:
        path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def test_a_warm_package_compiles_nothing_and_says_nothing_of_it(warm, copy):
    edit(copy, "The density estimator.", "An edit that no compiled code depends on.")
    value, has_compiled, said = score(copy, verbose=True)
    assert (value, has_compiled) == (warm[1], False)
    assert "compiling" not in said


def test_a_changed_helper_runs_and_its_old_code_goes(warm, copy):
    before, left_over = entries(copy), copy / "skpolytree" / "__pycache__" / "_old-7.py311.nbi"
    left_over.write_bytes(b"of numba's own cache")
    edit(copy, "return weight * math.log(weight)", "return weight * math.log(weight) - 100")
    value, _, said = score(copy, verbose=True)
    assert value == pytest.approx(warm[1] - 200)
    assert said.count("compiling for this machine") == 1
    assert len(entries(copy)) == len(before)
    assert entries(copy) != before
    assert not left_over.exists()


def test_a_renamed_tuple_works(warm, copy):
    edit(copy, "CountTable", "PackedTable")
    assert score(copy)[:2] == (warm[1], True)


def test_a_damaged_entry_is_compiled_again(warm, copy):
    (path,) = (path for path in entries(copy) if path.name.startswith("_hash_rows"))
    path.write_bytes(path.read_bytes()[:-9])
    assert score(copy)[:2] == (warm[1], True)


def test_a_cache_that_cannot_be_written_costs_only_time(warm, copy):
    (copy / "file").touch()
    assert score(copy, NUMBA_CACHE_DIR=str(copy / "file" / "cache"))[:2] == (warm[1], True)


HOMELESS = """
import os, pwd
for name in ("HOME", "XDG_CACHE_HOME"):
    os.environ.pop(name, None)
pwd.getpwuid = {}.__getitem__
VERBOSE = False
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no passwd file")
@pytest.mark.parametrize("environment", [{}, {"NUMBA_CACHE_DIR": "~/cache"}])
def test_a_user_without_a_home_compiles_and_leaves_nothing(warm, copy, environment):
    shutil.rmtree(copy / "skpolytree" / "__pycache__")
    (copy / "skpolytree" / "__pycache__").touch()  # not even root can make a folder in a file
    (value, n_compiled), _ = finish(start(copy, HOMELESS + SCORE, **environment))
    assert (value, n_compiled > 0) == (warm[1], True)
    assert [path.name for path in copy.iterdir()] == ["skpolytree"]


def test_a_terminal_hears_of_compilation_once(monkeypatch, capsys):
    monkeypatch.setattr(_notice, "_has_announced", False)
    _notice.announce_compilation()
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    _notice.announce_compilation()
    _notice.announce_compilation()
    assert capsys.readouterr().err.count("\n") == 1


WARM_UP = """
import gc, json, sys
import skpolytree
from numba.core.runtime import rtsys
skpolytree.warm_up()
gc.collect()
signatures = {
    name: len(value.signatures)
    for module in list(sys.modules.values()) if module.__name__.startswith("skpolytree")
    for name, value in vars(module).items()
    if type(getattr(value, "_cache", None)).__name__ == "MachineCodeCache"
}
memory = rtsys.get_allocation_stats()
print(json.dumps([signatures, memory.mi_alloc, memory.mi_free]))
"""


def test_warm_up_compiles_every_kernel_once_and_none_leaks():
    (signatures, n_allocated, n_freed), said = finish(start(ROOT, WARM_UP, NUMBA_NRT_STATS="1"))
    assert len(signatures) > 30
    assert {name: count for name, count in signatures.items() if count != 1} == {
        name: 2 for name in signatures if name.endswith("propagate")
    }
    assert n_allocated == n_freed > 0
    assert said == ""


SMALL_FITS = """
import json, warnings
import numpy as np
from skpolytree import LocalScores, PolytreeEstimator, kernelize, solve
from tests.generators import dependent_table, odd_cycle_scores, random_scores
warnings.simplefilter("error")
df = dependent_table(0, 150)
fits = [
    PolytreeEstimator(**options).fit(df, sample_weight=weights)
    for options, weights in [
        ({}, None),
        ({"scoring_method": "bdeu", "max_parents": 3}, np.linspace(1, 2, 150)),
        ({"required_edges": [("x0", "x1")], "solver": "dp", "max_parents": None}, None),
    ]
]
found = [fit.structure_score_ for fit in fits] + fits[0].query("x2", {"x4": 1}).tolist()
for scores in (odd_cycle_scores(3), random_scores(1, 4, 2, 30)):
    scores = LocalScores.from_dict(scores)
    found += [solve(scores, solver=s).score for s in ("auto", "dp", "kernel+fpt", "brute-force")]
print(json.dumps(found))
"""


def test_small_fits_work_without_the_compiler():
    runs = [start(ROOT, SMALL_FITS, NUMBA_DISABLE_JIT=flag) for flag in "01"]
    (compiled, _), (interpreted, _) = map(finish, runs)
    assert interpreted == pytest.approx(compiled)
