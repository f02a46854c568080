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


def run(data):
    with tempfile.TemporaryDirectory() as cache:

        def python(program, cache=cache):
            command = [sys.executable, "-c", program, data / "samples" / "alarm.csv.gz"]
            subprocess.run(command, env={**os.environ, "NUMBA_CACHE_DIR": cache}, check=True)

        first, _ = timed(lambda: python(SMALL_FIT))
        everything, _ = timed(lambda: python(WARM_UP, os.path.join(cache, "empty")))
        baseline, later = side_by_side([lambda: python(BASELINE), lambda: python(SMALL_FIT)])
    print_table(
        "A whole process",
        ["", "seconds"],
        [
            ["import and fit alarm, compiling", first],
            ["import and fit alarm, later", later],
            ["import and `warm_up`, compiling", everything],
            ["import scikit-learn and pandas alone", baseline],
        ],
    )
