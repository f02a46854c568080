"""`MissingLinkWarning` comes when an answer would mislead, and only then."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skpolytree import MissingLinkWarning, PolytreeEstimator, PolytreeImputer, PolytreeMixture, load
from skpolytree._storage import read_state, write_state

from ..public_data import ROOT, needs_data
from ..test_checking import budget, with_collider

ARCS = [("wage", "left"), ("rent", "left")]


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: model.query("rent", {"wage": 1}),
        lambda model: model.query(["luck", "rent"], {"wage": 1}),
        lambda model: model.query("rent", {"wage": slice(1, None), "luck": 0}),
        lambda model: model.query("rent", budget(500)[["wage", "rent"]]),
        lambda model: model.expectation("rent", {"wage": [1.0, -1.0]}),
        lambda model: model.quantile("rent", 0.5, {"wage": 1}),
        lambda model: model.most_probable({"wage": 1}),
    ],
)
def test_each_question_warns_once_at_the_users_line(ask):
    estimator = with_collider(budget())
    with pytest.warns(
        MissingLinkWarning, match="'rent'.*'wage'.*at 'left'.*PolytreeRegressor.*max_parents=1"
    ) as caught:
        ask(estimator)
    assert [warning.filename for warning in caught] == [__file__]
    ask(estimator)


def test_as_an_error_it_refuses_the_question_each_time():
    estimator = with_collider(budget(), continuous="all")
    for _ in range(2):
        with pytest.raises(MissingLinkWarning):
            estimator.expectation("rent", {"wage": 1})


def test_it_is_quiet_where_the_evidence_reaches_the_answer():
    df = budget()
    noise = np.random.default_rng(1).normal(size=(2, len(df)))
    df = df.assign(saved=df["left"] + 0.3 * noise[0], bill=df["rent"] + 0.1 * noise[1])
    estimator = with_collider(df)
    estimator.query("rent")
    estimator.query("rent", {"luck": 1})
    estimator.query("left", {"wage": 1})
    estimator.query("rent", {"wage": slice(None)})
    estimator.query("rent", {"wage": 1, "rent": 1})
    estimator.query("rent", {"wage": 1, "left": 0})
    estimator.query("rent", {"wage": 1, "saved": slice(0, None)})
    estimator.query("rent", {"wage": 1, "bill": 0})
    estimator.query("rent", df[["wage"]] * np.nan)
    estimator.query("rent", df.mask(np.random.default_rng(0).random(df.shape) < 0.1))
    for label in df:
        estimator.query(label, df)
    with pytest.warns(MissingLinkWarning):
        estimator.query("rent", {"wage": 1})


def test_evidence_that_tells_something_else_does_not_make_up_for_it():
    df = budget()
    df["rent"] += df["luck"]
    estimator = with_collider(df, continuous="all")
    assert "luck" in {label for arc in estimator.edges_ for label in arc}
    with pytest.warns(MissingLinkWarning, match="ignores 'wage'"):
        estimator.query("rent", {"wage": 1, "luck": 1})


def test_one_warning_names_all_the_ignored_evidence():
    estimator = PolytreeEstimator(children=["luck"]).fit(budget())
    with pytest.warns(MissingLinkWarning, match="ignores 'left'.*misses.*'wage'") as caught:
        estimator.query("rent", {"wage": 1, "left": 0})
    assert len(caught) == 1


@pytest.mark.parametrize(
    "estimator",
    [
        PolytreeEstimator(required_edges=ARCS),
        PolytreeImputer(required_edges=ARCS),
        PolytreeMixture(1, required_edges=ARCS),
    ],
)
def test_a_stored_model_gives_the_same_warning(estimator, tmp_path):
    estimator.fit(budget()).save(tmp_path / "model.json")
    copies = [load(tmp_path / "model.json"), pickle.loads(pickle.dumps(estimator))]
    messages = set()
    for model in (estimator.fit(budget()), *copies):
        model.query("rent", {"wage": 1, "left": 0})
        with pytest.warns(MissingLinkWarning) as caught:
            model.query("rent", {"wage": 1})
        messages.add(str(caught[0].message))
    assert len(messages) == 1


def test_a_file_holds_no_rows_and_is_quiet_without_the_pairs(tmp_path):
    path = tmp_path / "model.json"
    with_collider(budget(300_000), continuous="all").save(path)
    assert path.stat().st_size < 5000
    with pytest.warns(MissingLinkWarning):
        load(path).query("rent", {"wage": 1})
    record = read_state(path)
    record["model"]["dependence"]["partners"][0][0][0] = 99
    write_state(path, record)
    with pytest.raises(ValueError, match="damaged"):
        load(path)
    del record["model"]["dependence"]
    write_state(path, record)
    load(path).query("rent", {"wage": 1})


def test_weights_count_as_rows():
    df = pd.DataFrame({"wage": [0, 0, 1, 1], "rent": [0, 1, 0, 1], "left": [0, 1, 1, 0]})
    estimator = PolytreeEstimator(required_edges=ARCS)
    estimator.fit(df, sample_weight=[4, 1, 1, 4]).query("rent", {"wage": 1})
    estimator.fit(df, sample_weight=[0.4, 0.1, 0.1, 0.4]).query("rent", {"wage": 1})
    for unit in (100, 1e7):
        estimator.fit(df, sample_weight=unit * np.array([4, 1, 1, 4]))
        with pytest.warns(MissingLinkWarning, match="PolytreeClassifier"):
            estimator.query("rent", {"wage": 1})


@needs_data
@pytest.mark.filterwarnings("ignore:(Column|Stray):UserWarning")
@pytest.mark.parametrize(
    ("name", "label", "evidence"),
    [("ames", "SalePrice", {"Gr Liv Area": 900}), ("telco", "Churn", {"InternetService": "DSL"})],
)
def test_real_tables(name, label, evidence):
    df = pd.read_csv(ROOT / f"data/mixed/{name}.csv.gz").drop(
        columns=["Unnamed: 0", "Order", "PID", "customerID"], errors="ignore"
    )
    estimator = PolytreeEstimator(continuous="adaptive").fit(df)
    estimator.query(label, df[:100])
    with pytest.warns(MissingLinkWarning, match=f"{label}.*{next(iter(evidence))}"):
        estimator.query(label, evidence)


def test_a_range_of_a_number_and_a_draw_warn_too():
    noise = np.random.default_rng(0).normal(size=(3, 1000))
    df = pd.DataFrame({"wage": noise[0], "rent": 0.7 * noise[0] + noise[1]})
    df["left"] = df["wage"] - df["rent"] + 0.1 * noise[2]
    estimator = PolytreeEstimator(continuous="all", children=["left"])
    estimator.fit(df).expectation("rent", {"wage": slice(None, None)})  # says nothing, so is quiet
    with pytest.warns(MissingLinkWarning, match="'rent' all but ignores 'wage'"):
        estimator.expectation("rent", {"wage": slice(1, None)})
    with pytest.warns(MissingLinkWarning, match="'rent' all but ignores 'wage'"):
        estimator.fit(df).sample(5, {"wage": 2})
