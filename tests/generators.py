"""Seeded random inputs."""

import numpy as np
import pandas as pd


def random_scores(seed, n_variables=6, max_parents=3, n_sets=5, *, ties=False, forced=0.0):
    """Local scores in which larger sets tend to score higher, so that they compete."""
    random = np.random.default_rng(seed)
    scores = {}
    for child in range(n_variables):
        others = [variable for variable in range(n_variables) if variable != child]
        sets = {(): -np.inf} if random.random() < forced else {}
        for _ in range(random.integers(1 if sets else 0, n_sets + 1)):
            size = random.integers(1, min(max_parents, len(others)) + 1)
            parents = tuple(sorted(random.choice(others, size, replace=False).tolist()))
            score = size * random.uniform(0.5, 1.5) + size - 1 - 3 * (() in sets) * random.random()
            sets[parents] = float(round(score) if ties else score)
        scores[child] = sets
    return scores


def odd_cycle_scores(length):
    """A ring of two-parent sets in which neighbours clash; the relaxation takes half of each."""
    return {
        f"c{at}": {tuple(f"{end}{at % length}" for at in (at, at + 1) for end in "ab"): 1.0}
        for at in range(length)
    }


def dependent_table(seed, n_rows=300, n_states=(2, 3, 2, 4, 2), noise=0.2):
    """Each column is a noisy function of up to three earlier ones, so the truth has cycles."""
    random = np.random.default_rng(seed)
    columns = []
    for size in n_states:
        values = np.zeros(n_rows, np.int64)
        for earlier in random.permutation(len(columns))[: random.integers(2, 4)]:
            values += columns[earlier] * random.integers(1, 3)
        is_noise = (random.random(n_rows) < noise) | (len(columns) < 2)
        skewed = np.minimum(
            random.integers(size, size=n_rows), random.integers(size + 1, size=n_rows)
        )
        values = values % size if len(columns) % 2 else values * size // (values.max() + 1)
        columns.append(np.where(is_noise, skewed, values))
    return pd.DataFrame({f"x{at}": column for at, column in enumerate(columns)})


def mixed_table(seed, n_rows=200, n_discrete=2, n_continuous=4):
    """Labels d0, ... and numbers c0, ..., each a noisy function of several earlier columns."""
    random = np.random.default_rng(seed)
    df = pd.DataFrame(index=range(n_rows))
    for at in range(n_discrete):
        size = 2 + at % 2
        follows = df.sum(axis=1).to_numpy(int) % size
        df[f"d{at}"] = np.where(
            random.random(n_rows) < 0.5, follows, random.integers(size, size=n_rows)
        )
    for at in range(n_continuous):
        values = random.normal(size=n_rows)
        for earlier in random.permutation(list(df))[: random.integers(0, 4)]:
            cause = (df[earlier] - df[earlier].mean()) / df[earlier].std()
            values = values * (1 + 0.2 * (cause > 0)) + random.uniform(-1.5, 1.5) * cause
        df[f"c{at}"] = values * 10 ** random.uniform(-2, 2) + random.normal(0, 5)
    return df[random.permutation(list(df))]


def parity_table(seed, n_rows=300, n_columns=9):
    """Noisy sums modulo 2 of a few coins. No pair shows any association."""
    random = np.random.default_rng(seed)
    columns = list(random.integers(2, size=(4, n_rows)))
    while len(columns) < n_columns:
        chosen = random.permutation(len(columns))[: random.integers(2, 4)]
        noise = random.random(n_rows) < random.uniform(0, 0.2)
        columns.append((sum(columns[at] for at in chosen) + noise) % 2)
    return pd.DataFrame(np.array(columns).T)


def skewed_table(seed, n_rows=200, n_discrete=2, n_continuous=4):
    """A mixed table whose numbers are positive and rounded, and the scales that suit them."""
    df, scales = mixed_table(seed, n_rows, n_discrete, n_continuous), {}
    for at in range(n_continuous):
        column, name = f"c{at}", ["log", "linear", "sqrt"][(at + seed) % 3]
        z = (df[column] - df[column].mean()) / df[column].std()
        values = {"log": np.exp(z + 3), "linear": 10 * z + 40, "sqrt": (z + 4.5) ** 2}[name]
        df[column], scales[column] = values.round(at % 3) + 1.0, name
    return df, scales
