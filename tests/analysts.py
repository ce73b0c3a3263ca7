"""Seeded tables such as analysts have, each with and without planted groups."""

import numpy as np

KINDS = (
    "ratings",
    "counts",
    "rounded",
    "skewed",
    "heavy",
    "correlated",
    "answers",
    "categories",
    "gaps",
    "mixed",
    "few",
)


def middles_for(random, k, d, apart):
    """Random places of which no two are nearer than `apart`, and none far from all others."""
    middles = np.zeros((1, d))
    while len(middles) < k:
        step = random.normal(size=d)
        place = middles[random.integers(len(middles))] + step / np.linalg.norm(
            step
        ) * apart * random.uniform(1, 1.3)
        if np.linalg.norm(middles - place, axis=1).min() >= apart:
            middles = np.vstack([middles, place])
    return middles


def modes_for(random, k, d, values):
    while True:
        modes = random.integers(values, size=(k, d))
        if ((modes[:, None] != modes).sum(axis=2) + d * np.eye(k)).min() >= 0.4 * d:
            return modes


def table(seed, planted, most_rows=100_000):
    """The rows, the options for choose_k, the number of groups, and the kind."""
    random, kind = np.random.default_rng([seed, planted]), KINDS[seed % len(KINDS)]
    n, d = int(30 * (most_rows / 30) ** random.random() ** 1.5), int(random.integers(2, 9))
    k = int(random.integers(2, 6 if n >= 100 else 4)) if planted else 1
    if kind == "few":
        k = int(random.integers(5, 31)) if planted else 1
        n = max(k * int(random.integers(4, 11)), 30) if planted else int(random.integers(30, 300))
    if kind in ("ratings", "answers", "categories"):
        d += 4 + 4 * (kind == "answers")
    groups, noise, options = np.arange(n) % k, random.normal(size=(n, d)), {}
    middles = middles_for(random, k, d, 25 if kind == "few" else 9)[groups]
    shared = random.uniform(0, 0.8) * (not planted)
    linked = np.sqrt(shared) * random.normal(size=(n, 1)) + np.sqrt(1 - shared) * noise
    if kind == "ratings":
        usual = (
            1.7 + 2.6 * modes_for(random, k, d, 2)[groups] if planted else random.uniform(2, 4, d)
        )
        X = np.clip(np.round(usual + linked * (0.6 if planted else random.uniform(0.7, 1.3))), 1, 5)
    elif kind == "counts":
        X = random.poisson(
            np.square(middles - middles.min(axis=0) + 4) / 4
            if planted
            else random.uniform(0.5, 12, d) * np.exp(0.3 * linked)
        )
    elif kind == "rounded":
        X = np.round((middles + linked) * random.uniform(1, 12) + 40) * random.choice([1, 5, 100])
    elif kind == "skewed":
        X = middles + (
            np.exp(0.5 * noise)
            if planted
            else np.round(50 * np.exp(random.uniform(0.4, 1.2) * linked), 2)
        )
    elif kind == "heavy":
        X = middles * 1.5 + random.standard_t(5 if planted else random.uniform(2.5, 5), (n, d))
    elif kind == "correlated":
        X = middles + noise @ random.normal(size=(d, d)) / np.sqrt(2 * d)
    elif kind in ("answers", "categories"):
        values = 2 if kind == "answers" else int(random.integers(3, 7))
        X = random.choice(values, (n, d), p=random.dirichlet([8] * values))
        X = (
            np.where(random.random((n, d)) < 0.85, modes_for(random, k, d, values)[groups], X)
            if planted
            else X
        )
        options = {"categorical": "all"} if planted or kind == "categories" or seed % 2 else {}
    elif kind == "gaps":
        X = np.repeat(middles, 2, axis=1) + np.hstack([linked, random.normal(size=(n, d))])
        X[:, 1:][random.random((n, 2 * d - 1)) < random.uniform(0.05, 0.3)] = np.nan
        options = {"nan": "ignore"}
    elif kind == "mixed":
        words = np.array(list("abcde"))[
            np.where(random.random(n) < 0.8 * planted, groups, random.integers(5, size=n))
        ]
        X = {f"x{j}": column for j, column in enumerate((middles + linked).T)} | {"word": words}
        options = {"categorical": "auto", "gamma": 1}
    else:
        X = middles + noise
    return X, options, k, kind
