import gc

import matplotlib
from hypothesis import settings
from threadpoolctl import threadpool_limits

from skpolytree._utils._compile import _interpreter

_interpreter.allowance.most = 0.0  # the tests are of the compiled kernels, however small

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
matplotlib.use("Agg")


def pytest_collection_finish():
    threadpool_limits(1)  # the test processes fill the cores already
    gc.freeze()  # or each collection would go through all the imported libraries
