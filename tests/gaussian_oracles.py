"""The conditional linear Gaussian model by dense algebra. It shares no code with the package."""

import itertools
import math
from collections import Counter, defaultdict
from decimal import Decimal, localcontext

import numpy as np
import pandas as pd
from scipy.stats import multivariate_normal


def is_continuous(df, column):
    return df[column].dtype.kind == "f"


def regressions(df, child, parents, weights=None, rounding=None):
    """{states of the discrete parents: (weight, intercept, slopes, variance)}, in own units.

    With each column's variance of rounding, the pseudo-row fades.
    """
    weights = np.ones(len(df)) if weights is None else weights
    numeric = [*(each for each in parents if is_continuous(df, each)), child]
    labels = [each for each in parents if each not in numeric]
    values = np.column_stack([df[each].to_numpy() for each in numeric])
    scale = np.sqrt(np.average((values - np.average(values, 0, weights)) ** 2, 0, weights))
    groups, fitted = defaultdict(list), {}
    for row, *key in zip(range(len(df)), *(df[each].tolist() for each in labels), strict=True):
        groups[tuple(key)].append(row)
    for key, rows in groups.items():
        weight, mean = weights[rows].sum(), np.average(values[rows], 0, weights[rows])
        scatter = (weights[rows] * (values[rows] - mean).T) @ (values[rows] - mean)
        if rounding is not None:
            n_pseudo = min(max((50 - weight) / 45, 0), 1) ** 2
            matrix = (scatter + n_pseudo * np.diag(scale**2)) / (weight + n_pseudo)
            matrix += np.diag(np.maximum([rounding[each] for each in numeric], 1e-13 * scale**2))
        elif len(groups) == 1:
            matrix = scatter / weight + 1e-9 * np.diag(scale**2)
        else:
            matrix = (scatter + np.diag(scale**2)) / (weight + 1)
        slopes = np.linalg.solve(matrix[:-1, :-1], matrix[:-1, -1])
        variance = matrix[-1, -1] - slopes @ matrix[:-1, -1]
        fitted[key] = weight, mean[-1] - slopes @ mean[:-1], slopes, variance
    return fitted


def on_scales(df, scales, weights=None):
    """The table on linear, sqrt and log scales, each column's variance of rounding there, and each
    cell's log-Jacobian.
    """
    curves = {
        "linear": (lambda x: x, lambda x: 0 * x),
        "sqrt": (np.sqrt, lambda x: -np.log(2 * np.sqrt(x))),
        "log": (np.log, lambda x: -np.log(x)),
    }
    scaled = df.assign(**{column: curves[name][0](df[column]) for column, name in scales.items()})
    slopes = pd.DataFrame({column: curves[name][1](df[column]) for column, name in scales.items()})
    steps = {
        column: np.diff(np.unique(df[column])).min() * np.exp(np.average(slope, weights=weights))
        for column, slope in slopes.items()
    }
    return scaled, {column: step**2 / 12 for column, step in steps.items()}, slopes


def gaussian_score(df, child, parents, method="bic", *, penalty=1.0, weights=None, rounding=None):
    groups = regressions(df, child, parents, weights, rounding).values()
    likelihood = sum(-m / 2 * (math.log(2 * math.pi * variance) + 1) for m, *_, variance in groups)
    q = math.prod(df[each].nunique() for each in parents if not is_continuous(df, each))
    k = sum(is_continuous(df, each) for each in parents)
    cost = math.log(sum(group[0] for group in groups)) / 2 if method == "bic" else 1.0
    return likelihood - penalty * cost * q * (k + 2)


class DenseModel:
    """One multivariate Gaussian for each joint state of all discrete columns."""

    def __init__(self, df, parents, alpha=1.0, rounding=None):
        self.numeric = [column for column in df if is_continuous(df, column)]
        self.labels = [column for column in df if column not in self.numeric]
        fitted = {
            child: regressions(df, child, parents[child], None, rounding) for child in self.numeric
        }
        levels = {each: sorted(set(df[each])) for each in self.labels}
        counts = {c: Counter(map(tuple, df[[*parents[c], c]].to_numpy())) for c in self.labels}
        self.parts = []
        for states in itertools.product(*levels.values()):
            state, probability = dict(zip(self.labels, states, strict=True)), 1.0
            for child in self.labels:
                key = [state[each] for each in parents[child]]
                count, n_states = counts[child][*key, state[child]], len(levels[child])
                total = sum(counts[child][*key, level] for level in levels[child])
                probability *= (count + alpha) / (total + alpha * n_states)
            size = len(self.numeric)
            slopes, intercepts, noise = np.zeros((size, size)), np.zeros(size), np.zeros(size)
            for at, child in enumerate(self.numeric):
                causes = [each for each in parents[child] if each in self.numeric]
                key = tuple(state[each] for each in parents[child] if each in state)
                own = fitted[child].get(key) or regressions(df, child, causes, None, rounding)[()]
                _, intercepts[at], slopes[at, list(map(self.numeric.index, causes))], noise[at] = (
                    own
                )
            spread = np.linalg.inv(np.eye(size) - slopes)
            self.parts.append((state, probability, spread @ intercepts, spread * noise @ spread.T))

    def given(self, evidence):
        """The density of the evidence, and a frame with a row for each joint state.

        It holds the state, its posterior ``p``, and each number's mean and variance there.
        """
        known = [at for at, column in enumerate(self.numeric) if column in evidence]
        values, rows = np.array([evidence[self.numeric[at]] for at in known]), []
        for state, probability, mean, matrix in self.parts:
            if any(evidence.get(label, own) != own for label, own in state.items()):
                continue
            if known:
                block, unit = matrix[np.ix_(known, known)], np.sqrt(matrix[known, known])
                normal = multivariate_normal(cov=block / np.outer(unit, unit))
                probability *= normal.pdf((values - mean[known]) / unit) / unit.prod()
                gain = np.linalg.solve(block, matrix[known]).T
                mean, matrix = mean + gain @ (values - mean[known]), matrix - gain @ matrix[known]
            variances = {
                f"variance of {c}": v for c, v in zip(self.numeric, matrix.diagonal(), strict=True)
            }
            rows.append(
                {
                    **state,
                    "p": probability,
                    **dict(zip(self.numeric, mean, strict=True)),
                    **variances,
                }
            )
        frame = pd.DataFrame(rows)
        return frame["p"].sum(), frame.assign(p=frame["p"] / frame["p"].sum())

    def posterior(self, column, frame):
        """What `query` should give, from the frame of `given`."""
        if column in self.labels:
            return frame.groupby(column)["p"].sum().to_numpy()
        mean = frame["p"] @ frame[column]
        variance = frame["p"] @ (frame[f"variance of {column}"] + (frame[column] - mean) ** 2)
        return np.array([mean, max(variance, 0) ** 0.5])


def precise_score(df, child, parents, weights, cost):
    """The local score of either kind of child under BIC or AIC, in 140 digits."""
    numeric = [each for each in (*parents, child) if is_continuous(df, each)]
    labels = [each for each in parents if each not in numeric]
    n_groups = math.prod(df[each].nunique() for each in labels)
    keys = np.unique(df[labels].to_numpy(int), axis=0, return_inverse=True)[1].ravel()
    groups = [keys == key for key in set(keys)]
    with localcontext(prec=140):
        precise = np.vectorize(Decimal, otypes=[object])
        weights = precise(weights)
        if not numeric:
            states = df[child].to_numpy()
            likelihood = sum(
                (n := weights[rows & (states == state)].sum()) * (n / weights[rows].sum()).ln()
                for rows in groups
                for state in set(states[rows])
            )
            return float(likelihood) - cost * n_groups * (len(set(states)) - 1)

        def scatter(values, weights):
            offsets = values - values[weights.argmax()]
            offsets = offsets - weights @ offsets / weights.sum()
            return (offsets.T * weights) @ offsets

        values, likelihood = precise(df[numeric].to_numpy()), 0
        units = np.diag((scatter(values, weights) / weights.sum()).diagonal())
        for rows in groups:
            weight, matrix = weights[rows].sum(), scatter(values[rows], weights[rows])
            if len(groups) == 1:
                matrix = matrix / weight + Decimal("1e-9") * units
            else:
                matrix = (matrix + units) / (weight + 1)
            while len(matrix) > 1:
                matrix = matrix[1:, 1:] - np.outer(matrix[0, 1:], matrix[0, 1:]) / matrix[0, 0]
            likelihood -= weight / 2 * ((Decimal(2 * math.pi) * matrix[0, 0]).ln() + 1)
        return float(likelihood) - cost * n_groups * (len(numeric) + 1)
