"""The cache of machine code, on copies of the package, and the interpreter."""

import itertools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import skpolytree
from skpolytree._utils._compile import _interpreter, compiled

from . import small_work

PACKAGE = Path(skpolytree.__file__).parent
ROOT = Path(__file__).parents[2]

# Weights without a common unit reach `untabulated_term`, two files away from its kernel.
# Two kernels are compiled, and the others interpreted.
SCORE = """
import numpy as np
COMPILES = True
from numba.core.event import install_recorder
from skpolytree import local_scores
from skpolytree._scores._counts import _set_scores, _table
from skpolytree._utils._compile import always_compiling
hash_rows = _table._hash_rows
for module, name in [(_set_scores, "_score_by_rows"), (_table, "_hash_rows")] * COMPILES:
    setattr(module, name, always_compiling()(getattr(module, name)))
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


@pytest.mark.slow
def test_a_warm_package_compiles_nothing_and_says_nothing_of_it(warm, copy):
    edit(copy, "The density estimator.", "An edit that no compiled code depends on.")
    value, has_compiled, said = score(copy, verbose=True)
    assert (value, has_compiled) == (warm[1], False)
    assert "compiling" not in said


@pytest.mark.slow
def test_cached_code_is_used_however_small_the_work(copy):
    program = SCORE.replace("COMPILES = True", "COMPILES = VERBOSE = False")
    program = program.replace("len(compilations.buffer)", "len(hash_rows.signatures)")
    assert finish(start(copy, program))[0][1] == 1


@pytest.mark.slow
@pytest.mark.ci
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


@pytest.mark.slow
def test_a_renamed_tuple_works(warm, copy):
    edit(copy, "CountTable", "PackedTable")
    assert score(copy)[:2] == (warm[1], True)


@pytest.mark.slow
def test_a_damaged_entry_is_compiled_again(warm, copy):
    (path,) = (path for path in entries(copy) if path.name.startswith("_hash_rows"))
    path.write_bytes(path.read_bytes()[:-9])
    assert score(copy)[:2] == (warm[1], True)


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no passwd file")
@pytest.mark.parametrize("environment", [{}, {"NUMBA_CACHE_DIR": "~/cache"}])
def test_a_user_without_a_home_compiles_and_leaves_nothing(warm, copy, environment):
    shutil.rmtree(copy / "skpolytree" / "__pycache__")
    (copy / "skpolytree" / "__pycache__").touch()  # not even root can make a folder in a file
    (value, n_compiled), _ = finish(start(copy, HOMELESS + SCORE, **environment))
    assert (value, n_compiled > 0) == (warm[1], True)
    assert [path.name for path in copy.iterdir()] == ["skpolytree"]


def test_a_terminal_hears_of_compilation_once(monkeypatch, capsys):
    monkeypatch.setattr(_interpreter, "_has_announced", False)
    _interpreter.announce_compilation()
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    _interpreter.announce_compilation()
    _interpreter.announce_compilation()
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
    shared_cache = os.environ.get("NUMBA_CACHE_DIR", "")  # which the other tests have filled
    process = start(ROOT, WARM_UP, NUMBA_NRT_STATS="1", NUMBA_CACHE_DIR=shared_cache)
    (signatures, n_allocated, n_freed), said = finish(process)
    assert len(signatures) > 30
    assert {name: count for name, count in signatures.items() if count != 1} == {
        name: 2 for name in signatures if name.endswith(("propagate", "_score_cells"))
    }
    assert n_allocated == n_freed > 0
    assert said == ""


SMALL_WORK = """
import json, sys
from numba.core.event import install_recorder
from skpolytree._utils._compile import _interpreter
from tests.utils.small_work import answers
_interpreter.allowance.most_seconds = _interpreter.allowance._balance = 1e9
with install_recorder("numba:compile") as compilations:
    print(json.dumps([answers(), [str(event.data["dispatcher"]) for _, event in
    compilations.buffer]]))
"""


@pytest.mark.parametrize(
    "environment", [{}, pytest.param({"NUMBA_DISABLE_JIT": "1"}, marks=pytest.mark.slow)]
)
def test_small_work_needs_no_compiler_and_gives_the_same_answers(tmp_path, environment):
    process = start(ROOT, SMALL_WORK, NUMBA_CACHE_DIR=str(tmp_path), **environment)
    expected, ((found, kernels), _) = small_work.answers(), finish(process)
    assert kernels == []
    assert found["exact"] == expected["exact"]
    assert found["numbers"] == pytest.approx(expected["numbers"], rel=1e-12, abs=1e-9)


@pytest.fixture
def add_up(monkeypatch):
    """A new kernel, and a clock that ticks a millisecond whenever it is read."""
    ticks = itertools.count()
    monkeypatch.setattr(_interpreter, "perf_counter", lambda: next(ticks) / 1000)
    monkeypatch.setattr(_interpreter, "allowance", _interpreter.Allowance())

    def add_up(totals: np.ndarray, n_times: int) -> None:
        for at in range(n_times):
            totals[at & 1] += 1

    return compiled(add_up)


def test_a_long_call_is_undone_and_compiled(add_up):
    totals = np.zeros(2)
    add_up(totals, 1000)
    assert (totals.tolist(), add_up.signatures) == ([500, 500], [])
    add_up(totals, 1_000_000)
    assert (totals.tolist(), len(add_up.signatures)) == ([500_500, 500_500], 1)


def test_a_long_loop_of_small_calls_ends_up_compiled(add_up):
    totals = np.zeros(2)
    for _ in range(1000):
        add_up(totals, 2)
    assert (totals.tolist(), len(add_up.signatures)) == ([1000, 1000], 1)


def test_what_python_would_compute_otherwise_is_compiled(add_up):
    def square(numbers: np.ndarray) -> int:
        return numbers[0] * numbers[0]

    assert compiled(square)(np.array([300], np.int16)) == 90_000
