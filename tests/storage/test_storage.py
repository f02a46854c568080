import copy
import datetime
import enum
import json
import os
import pickle
import uuid
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from skpolytree import PolytreeClassifier, PolytreeEstimator, PolytreeImputer, load
from skpolytree._storage import VERSION, read_state, write_state

from ..stored import FIXTURES, SCORES, answers, table


class Colour(enum.Enum):
    RED = 1


@pytest.fixture
def path(tmp_path):
    PolytreeEstimator().fit(table()).save(tmp_path / "model.json")
    return tmp_path / "model.json"


@pytest.mark.parametrize(
    "stored", sorted(FIXTURES.glob("*/*.answers")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
@pytest.mark.parametrize("form", [".json", ".pickle"])
def test_what_earlier_releases_stored_opens_whole(stored, form):
    file, expected = stored.with_suffix(form), json.loads(stored.read_text())
    estimator = load(file) if form == ".json" else pickle.loads(file.read_bytes())
    found = answers(estimator)
    assert type(estimator).__name__ == stored.stem
    assert found["text"] == expected["text"]
    assert found["parameters"].items() >= expected["parameters"].items()
    assert found["numbers"] == pytest.approx(expected["numbers"], rel=1e-10)
    assert found["values"] == pytest.approx(expected.get("values", found["values"]), rel=1e-10)


def test_the_current_format_has_fixtures():
    assert len(list((FIXTURES / f"v{VERSION}").glob("*.answers"))) == 5
    for file in FIXTURES.glob("*/LocalScores.pickle"):
        assert pickle.loads(file.read_bytes()).to_dict() == SCORES


@pytest.mark.parametrize("kind", [PolytreeEstimator, PolytreeClassifier, PolytreeImputer])
def test_a_round_trip_changes_no_bit(kind, tmp_path):
    estimator = kind(alpha=np.float32(0.5), children=("flag", 7), time_limit=np.inf)
    estimator.fit(table(), np.arange(96) % 3).save(tmp_path / "model.json")
    for twin in (load(tmp_path / "model.json"), copy.deepcopy(estimator)):
        assert answers(twin) == answers(estimator)
        assert vars(twin).keys() == vars(estimator).keys()


@pytest.mark.parametrize(
    "value",
    [
        True,
        2**70,
        0.1,
        np.inf,
        "\ud800",
        b"\xff",
        (1, ("a", None)),
        frozenset({1}),
        Decimal("1.10"),
        Fraction(1, 3),
        uuid.UUID(int=5),
        datetime.date(2020, 2, 29),
        datetime.time(1, 2),
        pd.Timestamp("2020-01-01 00:00:00.000000001"),
        pd.Timestamp("2020-06-01", tz="Europe/Berlin"),
        pd.Timedelta(1),
        pd.Period("2020Q1"),
        pd.Interval(0, 0.5),
    ],
    ids=ascii,
)
def test_labels_and_states_keep_their_types(value, tmp_path):
    cell = np.fromiter([value], object)
    df = pd.DataFrame({0: pd.Series(cell, dtype=object)}).set_axis(
        pd.Index(cell, dtype=object, tupleize_cols=False), axis=1
    )
    PolytreeEstimator().fit(df).save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert repr(loaded.states_) == repr({value: [value]})
    assert loaded.score(df) == 0


def test_other_objects_fit_in_a_pickle_but_not_in_json(path):
    estimator, before = (
        PolytreeEstimator().fit(pd.DataFrame({"c": [Colour.RED]})),
        path.read_bytes(),
    )
    assert pickle.loads(pickle.dumps(estimator)).states_ == {"c": [Colour.RED]}
    with pytest.raises(TypeError, match=r"Column 'c' cannot be saved.*use pickle"):
        estimator.save(path)
    assert path.read_bytes() == before


def test_settings_beside_the_parameters_survive(tmp_path):
    imputer = PolytreeImputer(random_state=np.random.RandomState(1)).set_output(transform="pandas")
    imputer.fit(np.eye(3)).save(tmp_path / "model.json")
    for twin in (load(tmp_path / "model.json"), pickle.loads(pickle.dumps(imputer))):
        assert isinstance(twin.transform(np.eye(3)), pd.DataFrame)
        assert twin.random_state.random() == np.random.RandomState(1).random()


def test_only_a_fitted_estimator_is_saved(tmp_path):
    with pytest.raises(NotFittedError):
        PolytreeEstimator().save(tmp_path / "model.json")
    assert pickle.loads(pickle.dumps(PolytreeEstimator(alpha=2))).alpha == 2


def test_a_failed_write_leaves_the_old_file(path, monkeypatch):
    def fail(descriptor):
        raise OSError("disk full")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="disk full"):
        PolytreeEstimator(alpha=2).fit(table()).save(path)
    assert load(path).alpha == 1
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_reformatting_does_no_harm(path, encoding):
    expected = answers(load(path))
    text = json.dumps(json.loads(path.read_text()), indent=2, sort_keys=True, ensure_ascii=False)
    path.write_text(text, encoding, newline="\r\n")
    assert answers(load(path)) == expected


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-50], "damaged, or no JSON"),
        (lambda data: b"", "damaged, or no JSON"),
        (lambda data: b"[" * 100_000, "damaged, or no JSON"),
        (lambda data: pickle.dumps(1), "pickle.load"),
        (lambda data: b"[1]", "no skpolytree model"),
        (lambda data: data.replace(b'"counts":[', b'"counts":[1', 1), "checksum"),
        (lambda data: data.replace(b'"version":', b'"version":99'), "newer.*Upgrade"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(path, damage, message):
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match=f"model.json .*{message}"):
        load(path)


@pytest.mark.parametrize(
    "edit",
    [
        lambda state: state.update(estimator="os.system"),
        lambda state: state["parameters"].update(alpha={"eval": "1"}),
        lambda state: state["model"].update(columns=[]),
        lambda state: state["model"]["columns"][0].update(parents=[0]),
        lambda state: state["model"]["columns"][0].update(parents=[-1]),
        lambda state: state["model"]["columns"][0].update(value_states=[0, 99]),
        lambda state: state["model"]["columns"][0]["counts"].pop(),
    ],
)
def test_nonsense_with_a_valid_checksum_is_refused(path, edit):
    state = read_state(path)
    edit(state)
    write_state(path, state)
    with pytest.raises(ValueError, match="damaged"):
        load(path)


def test_a_newer_pickle_is_refused():
    state = PolytreeEstimator().fit(table()).__getstate__()
    with pytest.raises(ValueError, match=r"The pickle .*Upgrade"):
        PolytreeEstimator().__setstate__({**state, "version": VERSION + 1})


def test_constraints_given_as_views_are_saved_as_lists(tmp_path):
    df, graph = table(), nx.DiGraph([("flag", "day")])
    PolytreeEstimator(required_edges=graph.edges, children=df.columns).fit(df).save(tmp_path / "m")
    loaded = load(tmp_path / "m")
    assert (loaded.required_edges, loaded.children) == ([("flag", "day")], list(df))
