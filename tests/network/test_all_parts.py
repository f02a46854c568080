"""A mixture's one pass and its short cut, against one part at a time and against brute force."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp, softmax

from skpolytree import PolytreeMixture
from skpolytree._network import Evidence, Inference, JoinedMixtureInference, MixtureInference
from skpolytree._network._inference import _inference, _one_gap, _schedule
from skpolytree._network._network import Network
from skpolytree._network._tables import CHILD, VARIANCE, Layout, Tables
from skpolytree._utils._posteriors import Gaussians
from skpolytree._utils._rows import Rows

from ..generators import dependent_table, skewed_table

pytestmark = pytest.mark.filterwarnings("ignore::skpolytree.MissingLinkWarning")

N_ROWS = 40


def random_part(random, n_states, continuous, share_of_zeros):
    """A random polytree, in which a continuous variable has no discrete child."""
    order = random.permutation(len(n_states)).tolist()
    parents = [[] for _ in order]
    for position in range(1, len(order)):
        ends = random.permutation([order[position], random.choice(order[:position])]).tolist()
        parent, child = sorted(ends, key=lambda variable: variable in continuous)
        if random.random() < 0.85:
            parents[child].append(parent)
    parents = [tuple(sorted(of_child)) for of_child in parents]
    layout = Layout.of(parents, n_states, continuous)
    counts = random.random(layout.first_cell[-1])
    counts[counts < share_of_zeros] = 0
    coefficients = random.normal(size=(layout.first_regression[-1], CHILD + layout.member.shape[1]))
    coefficients *= random.choice([0, 1e-17, 1, 1, 1], coefficients.shape)
    coefficients[:, VARIANCE] = random.uniform(0.1, 2, len(coefficients))
    coefficients[:, CHILD] = 1
    tables = Tables.from_counts(layout, counts, layout.distribution_sizes(), coefficients)
    moments = dict.fromkeys(continuous.tolist())
    return Inference(Network(parents, layout.split(counts), alpha=0.0, moments=moments), tables)


def random_case(seed, share_of_zeros=0.0):
    """Some parts, their weights, and complete rows."""
    random = np.random.default_rng(seed)
    continuous = np.sort(random.permutation(6)[: [0, 3, 6, 2][seed % 4]])
    n_states = random.integers(1, 5, 6)
    n_states[continuous] = 1
    parts = [random_part(random, n_states, continuous, share_of_zeros) for _ in range(4)]
    codes = random.integers(n_states[:, None], size=(6, N_ROWS)).astype(np.int16)
    rows = Rows(codes, random.normal(size=(len(continuous), N_ROWS)), continuous)
    return parts, random.dirichlet(np.ones(4)), rows


def hide(rows, target, share=0.0):
    hidden = rows.take(slice(None))
    hidden.codes[np.random.default_rng(target).random(rows.codes.shape) < share] = -1
    hidden.codes[target] = -1
    hidden.numbers[hidden.codes[rows.continuous] < 0] = 0
    return hidden


def summary_of(posterior):
    if not isinstance(posterior, Gaussians):
        return posterior
    return np.column_stack([*posterior.moments(), posterior.average(np.cos(posterior.mean))])


def assert_same(answer, expected):
    np.testing.assert_allclose(answer[1], expected[1], rtol=1e-10, atol=1e-10)
    is_possible = expected[1] > -np.inf
    for posterior, other in zip(answer[0], expected[0], strict=is_possible.any()):
        np.testing.assert_allclose(
            summary_of(posterior)[is_possible], summary_of(other)[is_possible], 1e-8, 1e-10
        )


@pytest.mark.parametrize("share_of_zeros", [0.0, 0.3])
@pytest.mark.parametrize("seed", range(8))
def test_all_parts_at_once_answer_as_one_at_a_time(seed, share_of_zeros, monkeypatch):
    monkeypatch.setattr(_inference, "_CELLS_PER_CALL", 30_000 if seed % 4 else 1000)
    monkeypatch.setattr(_one_gap, "_CELLS_PER_CALL", 100)
    monkeypatch.setattr(_schedule, "_MOST_REMEMBERED_FACTORS", 50)
    parts, weights, rows = random_case(seed, share_of_zeros)
    rows.numbers[:, 0] *= 1e3
    joined = JoinedMixtureInference(parts, weights)
    plain = MixtureInference(parts, weights)
    n_states = parts[0].tables.layout.n_states
    likelihoods = {int(n_states.argmax()): np.arange(n_states.max()) / 4} if seed % 4 != 2 else {}
    for target in range(6):
        gappy = Evidence(hide(rows, target, 0.15))
        weighed = gappy._replace(likelihoods=likelihoods if n_states.max() > 1 else {})
        for evidence in (Evidence(hide(rows, target)), gappy, weighed):
            assert_same(joined.posteriors(evidence, [target]), plain.posteriors(evidence, [target]))
        variables = [target, (target + 1) % 6]
        assert_same(joined.posteriors(weighed, variables), plain.posteriors(weighed, variables))
        if target in rows.continuous:
            *answer, log_evidence = joined.components(weighed, target)
            *expected, expected_log = plain.components(weighed, target)
            assert_same((answer, log_evidence), (expected, expected_log))
            is_mixture = joined.may_be_mixture(gappy.rows, target)
            assert (is_mixture == plain.may_be_mixture(gappy.rows, target)).all()


@pytest.mark.parametrize("seed", range(4))
def test_the_short_cut_agrees_with_trying_every_value(seed):
    parts, weights, rows = random_case(seed)
    for target, n_states in enumerate(parts[0].tables.layout.n_states):
        is_continuous = target in rows.continuous
        values = np.arange(-300, 301) / 20 if is_continuous else np.arange(n_states)
        trials = rows.take(np.arange(N_ROWS).repeat(len(values)))
        trials.encoded(target)[:] = np.tile(values, N_ROWS)
        in_parts = np.array([part.tables.log_probabilities(trials) for part in parts])
        log_joint = logsumexp(in_parts, axis=0, b=weights[:, None]).reshape(N_ROWS, -1)
        expected = softmax(log_joint, axis=1)
        [posterior], log_evidence = JoinedMixtureInference(parts, weights).posteriors(
            Evidence(hide(rows, target)), [target]
        )
        step = 1 / 20 if is_continuous else 1
        np.testing.assert_allclose(log_evidence, logsumexp(log_joint, axis=1, b=step), atol=1e-8)
        if is_continuous:
            mean = expected @ values
            variance = expected @ values**2 - mean**2
            np.testing.assert_allclose(posterior.moments(), [mean, variance], atol=1e-7)
        else:
            np.testing.assert_allclose(posterior, expected, rtol=1e-10)


def test_a_frame_with_odd_cells_is_answered_as_its_rows_are():
    df, scales = skewed_table(1, 300, 2, 3)
    mixture = PolytreeMixture(3, continuous=scales, max_iter=2, random_state=0).fit(df)
    label = next(column for column in df if column not in scales)
    rows = df[:60].astype({label: object})
    rows.loc[3, label] = "never seen"
    rows.loc[5, "c1"] = np.nan
    rows.loc[7, "c2"] = 1e12
    for target in df:
        answers = mixture.query(target, rows)
        for row in (0, 3, 5, 7):
            case = rows.loc[row].drop(target).dropna()
            expected = mixture.query(target, case[case != "never seen"].to_dict())
            np.testing.assert_allclose(answers.loc[row], expected, rtol=1e-8, atol=1e-12)


def test_the_first_impossible_row_is_named():
    df = dependent_table(0, 200, [3, 3]).assign(twin=lambda df: df["x0"])
    mixture = PolytreeMixture(2, alpha=0, max_iter=2, random_state=0).fit(df)
    rows = pd.DataFrame({"x0": [0, 1, 2], "twin": [0, 2, 1]}, index=list("abc"))
    with pytest.raises(ValueError, match="in row 'b' has probability zero"):
        mixture.query("x1", rows)
