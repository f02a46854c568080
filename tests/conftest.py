import gc
import os

import matplotlib
import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from skpolytree import LocalScores, local_scores, solve
from skpolytree._solvers import SOLVERS
from skpolytree._utils._compile import _interpreter
from skpolytree.datasets import make_polytree

from .generators import odd_cycle_scores, random_scores

_interpreter.allowance.most_seconds = 0.0  # the tests are of the compiled kernels, however small

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
matplotlib.use("Agg")


def pytest_collection_finish():
    threadpool_limits(1)  # the test processes fill the cores already
    gc.freeze()  # or each collection would go through all the imported libraries


def compile_scoring():
    labels, _ = make_polytree(300, 10, random_state=0)
    local_scores(labels, max_parents=3)
    local_scores(labels, sample_weight=np.linspace(1, 2, len(labels)))


def compile_solvers():
    for scores in (odd_cycle_scores(3), random_scores(0)):
        for solver in SOLVERS:
            solve(LocalScores.from_dict(scores), solver=solver)


@pytest.fixture(scope="session", autouse=True)
def share_the_compiling():
    """Start two xdist workers on different kernels, so that each finds the other's on disk.

    Nearly every test scores and then solves. With an empty cache, the workers would otherwise
    compile the same kernels side by side. With a warm one this takes a fraction of a second.
    """
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    if worker == "gw0":
        compile_scoring()
    elif worker == "gw1":
        compile_solvers()
