"""Public tables and reference optima, which the repository does not hold.

Tests that need them skip unless the folder that SKPOLYTREE_DATA names, or one called
``shared`` beside the checkout, has ``data/`` and ``reference/``.
"""

import os
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(os.environ.get("SKPOLYTREE_DATA", Path(__file__).parents[2] / "shared"))

needs_data = pytest.mark.skipif(not (ROOT / "data").is_dir(), reason="no public data")


def read_labels(name):
    return pd.read_csv(ROOT / "data" / name, dtype="category", keep_default_na=False)


def reference_rows(name):
    path = ROOT / "reference" / name
    return list(pd.read_csv(path).itertuples(index=False)) if path.exists() else []


def agrees_with(optimum):
    return pytest.approx(optimum, rel=0, abs=1e-4 + 1e-9 * abs(optimum))
