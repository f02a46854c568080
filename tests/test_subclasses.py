"""A user's subclass is saved as its base, unless that would lose its fitted state."""

import pickle
import threading

import pandas as pd
import pytest

from skpolytree import PolytreeClassifier, PolytreeEstimator, PolytreeImputer, PolytreeMixture, load

DF = pd.DataFrame({"a": [0, 1] * 20, "b": [0, 1] * 20})


class WithState(PolytreeEstimator):
    def __init__(self, attribute="cutoff_"):
        super().__init__()
        self.attribute = attribute
        self._blank = None
        self._lock_type = threading.Lock

    def fit(self, X, y=None):
        super().fit(X)
        if self.attribute:
            setattr(self, self.attribute, [0.5])
        return self


@pytest.mark.parametrize("attribute", ["cutoff_", "_scaler", "cutoff", "_blank", "edges_"])
def test_fitted_state_is_not_lost_in_silence(attribute, tmp_path):
    with pytest.raises(TypeError, match=f"would lose '{attribute}' of this WithState.*pickle"):
        WithState(attribute).fit(DF).save(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


def test_a_pickle_keeps_it():
    assert pickle.loads(pickle.dumps(WithState().fit(DF))).cutoff_ == [0.5]


def test_what_the_constructor_sets_is_no_fitted_state(tmp_path):
    WithState(None).fit(DF).save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").edges_ == [("a", "b")]


@pytest.mark.parametrize(
    "base", [PolytreeEstimator, PolytreeClassifier, PolytreeImputer, PolytreeMixture]
)
def test_a_subclass_without_state_is_saved_as_its_base(base, tmp_path):
    table = DF.assign(c=[step**1.5 for step in range(40)], d=["u", "v", None, "u"] * 10)
    estimator = type("Own", (base,), {})(random_state=0).fit(table, DF["a"])
    if base is PolytreeImputer:
        estimator.set_output(transform="pandas").transform(table)
    else:
        estimator.score(table, DF["a"])
    estimator.query("a")
    estimator.save(tmp_path / "model.json")
    assert type(load(tmp_path / "model.json")) is base


def test_a_subclass_may_save_its_state_itself(tmp_path):
    class Careful(WithState):
        def save(self, path):
            path.with_suffix(".txt").write_text(str(self.cutoff_))
            super().save(path)

    Careful().fit(DF).save(tmp_path / "model.json")
    assert len(list(tmp_path.iterdir())) == 2
