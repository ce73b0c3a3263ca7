"""`choose_k(X, "auto")` and the combined criterion."""

import warnings

import numpy as np
import pytest

import ckmeans
from ckmeans import ClusteringWarning


def groups(n, middles, seed=0):
    middles = np.array(middles, float).reshape(len(middles), -1)
    noise = np.random.default_rng(seed).normal(size=(n, middles.shape[1]))
    return middles[np.arange(n) % len(middles)] + noise


NESTED = [(x + step, y) for x, y in ((0, 0), (40, 0), (20, 35)) for step in (0, 7, 14)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "middles",
    [[0, 8, 16], [(0, 0), (5, 0)], NESTED, 7 * np.eye(6, 40), 9 * np.argwhere(np.ones((5, 5)))],
    ids=["line", "two", "nested", "wide", "grid"],
)
def test_blobs_are_counted(middles, seed):
    choice = ckmeans.choose_k(groups(900, middles, seed), "auto", seed=seed)
    assert (choice.k, choice.criterion, choice.notes) == (len(middles), "combined", ())


def test_a_small_far_group_is_a_cluster():
    X = np.vstack([groups(20_000, [(0, 0)]), groups(5, [(3000, 3000)])])
    assert ckmeans.choose_k(X, "auto", seed=0).best.sizes.tolist() == [20_000, 5]


def test_a_narrow_gap_between_two_flat_halves():
    X = np.random.default_rng(0).uniform(-1, 1, (3000, 2)) * [2, 1]
    assert ckmeans.choose_k(X[np.abs(X[:, 0]) > 0.15], "auto", seed=0).k == 2


def test_noise_has_one_cluster_in_19_tables_of_20():
    random, answers = np.random.default_rng(1), []
    for seed in range(40):
        n, d = random.choice([60, 300, 1000]), random.choice([1, 2, 3, 8, 40])
        draw = random.uniform if seed % 2 else random.normal
        X = draw(size=(n, d)) * 10 ** random.uniform(-6, 6) * random.uniform(0.5, 2, d)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            answers.append(ckmeans.choose_k(X, "auto", seed=seed).k)
        assert (answers[-1] == 1) == any("no distinct" in str(one.message) for one in caught)
    assert answers.count(1) >= 38


def categories(seed, purity):
    random = np.random.default_rng(seed)
    modes = random.integers(6, size=(4, 12))[np.arange(800) % 4]
    return np.where(
        random.random(modes.shape) < purity, modes, random.integers(6, size=modes.shape)
    )


def test_every_loss():
    X = groups(800, [(0, 0), (9, 0), (0, 9), (9, 9)])
    assert ckmeans.choose_k(X, "auto", metric="manhattan", seed=0).k == 4
    assert ckmeans.choose_k(categories(0, 0.8), "auto", categorical="all", seed=0).k == 4
    table = {"x": X[:, 0], "y": X[:, 1], "c": categories(0, 0.8)[:, 0].astype(str)}
    assert ckmeans.choose_k(table, "auto", categorical=["c"], standardize=True, seed=0).k == 4
    wide = groups(800, 8 * np.eye(4).repeat(3, axis=1))
    assert ckmeans.choose_k(wide, "auto", metric="cosine", seed=0).k == 4
    wide[np.random.default_rng(0).random(wide.shape) < 0.1] = np.nan
    assert ckmeans.choose_k(wide, "auto", nan="ignore", seed=0).k == 4
    with pytest.warns(ClusteringWarning, match="no distinct clusters"):
        assert ckmeans.choose_k(categories(0, 0), "auto", categorical="all", seed=0).k == 1


def test_the_result_says_how_clear_the_choice_was():
    clear = ckmeans.choose_k(groups(900, [0, 8, 16]), "auto", seed=0)
    assert clear.runner_up is None
    assert "The choice is clear" in repr(clear)
    pairs = groups(900, [(0, 0), (0, 9), (300, 0), (300, 9)])
    close = ckmeans.choose_k(pairs, "auto", seed=0)
    assert {close.k, close.runner_up} == {2, 4}
    assert f"The choice is close: k = {close.runner_up}" in repr(close)


def test_a_range_keeps_its_released_criterion():
    X = groups(300, [(0, 0), (9, 0), (0, 9)])
    assert ckmeans.choose_k(X, range(1, 8)).criterion == "calinski-harabasz"
    assert ckmeans.choose_k(X, range(1, 8), criterion="combined").k == 3
