"""The first fit after installing, and the start of every later process."""

import os
import subprocess
import sys
import tempfile

from measuring import print_table, side_by_side, timed

BASELINE = "import sklearn.base, pandas"
WARM_UP = "import skpolytree; skpolytree.warm_up()"
SMALL_FIT = """
import sys, pandas, skpolytree
skpolytree.PolytreeEstimator().fit(pandas.read_csv(sys.argv[1]))
"""
README = """
import time
from sklearn.datasets import load_diabetes
import skpolytree
start, df = time.perf_counter(), load_diabetes(as_frame=True, scaled=False).frame
skpolytree.PolytreeEstimator(continuous="adaptive").fit(df).query("target", {"bmi": 32})
print(time.perf_counter() - start)
"""
PENGUINS = """
import pathlib, sys, time, pandas, skpolytree
start = time.perf_counter()
df = pandas.read_csv(pathlib.Path(sys.argv[1]).parents[1] / "tables" / "penguins.csv")
estimator = skpolytree.PolytreeEstimator(continuous=%r).fit(df)
estimator.query("species", {"body_mass_g": 4000}), estimator.sample(1000)
print(time.perf_counter() - start)
"""
SMALL_WORK = {
    "a fit and a query on scikit-learn's diabetes": README,
    "a fit, a query and 1,000 draws on penguins, with bins": PENGUINS % None,
    'the same with `"adaptive"`': PENGUINS % "adaptive",
}


def run(data):
    with tempfile.TemporaryDirectory() as cache:

        def python(program, cache=cache):
            command = [sys.executable, "-c", program, data / "samples" / "alarm.csv.gz"]
            return subprocess.check_output(command, env={**os.environ, "NUMBA_CACHE_DIR": cache})

        small = [
            [f"{name}, after the import", float(python(own))] for name, own in SMALL_WORK.items()
        ]
        first, _ = timed(lambda: python(SMALL_FIT))
        everything, _ = timed(lambda: python(WARM_UP, os.path.join(cache, "empty")))
        baseline, later = side_by_side([lambda: python(BASELINE), lambda: python(SMALL_FIT)])
    print_table(
        "With an empty cache, unless later",
        ["", "seconds"],
        [
            *small,
            ["import and fit alarm, compiling", first],
            ["import and fit alarm, later", later],
            ["import and `warm_up`, compiling", everything],
            ["import scikit-learn and pandas alone", baseline],
        ],
    )
