"""What `choose_k` says of the tables that analysts have."""

import analysts
import numpy as np
import pytest

import ckmeans

pytestmark = pytest.mark.filterwarnings("ignore::ckmeans.ClusteringWarning")


def choose(X, seed=0, **options):
    return ckmeans.choose_k(X, "auto", seed=seed, **options)


@pytest.mark.parametrize("count", [11, pytest.param(110, marks=pytest.mark.slow)])
def test_made_tables(count):
    tables = [
        [analysts.table(seed, planted, 200 * count) for seed in range(count)] for planted in (0, 1)
    ]
    shapeless = [choose(X, **options) for X, options, *_ in tables[0]]
    assert np.mean([choice.k == 1 for choice in shapeless]) >= 0.95
    assert np.mean([choice.evidence == "clear" for choice in shapeless]) <= 0.01
    assert np.mean([choose(X, **options).k == k for X, options, k, _ in tables[1]]) >= 0.9


@pytest.mark.parametrize("seed", range(2))
def test_rounded_skewed_and_gappy_clouds_are_one(seed):
    random = np.random.default_rng(seed)
    for X in (
        random.normal(40, 12, 2000).round(),
        random.integers(2, size=(1000, 5)),
        random.lognormal(size=(1000, 3)),
        random.exponential(size=(1000, 3)),
    ):
        choice = choose(X, seed)
        assert (choice.k, choice.evidence) == (1, "none")
        assert f"the best cut is fits[{choice.runner_up}]" in repr(choice)
    assert (
        choose(
            np.where(random.random((600, 4)) < 0.3, np.nan, random.normal(size=(600, 4))),
            nan="ignore",
        ).k
        == 1
    )


@pytest.mark.parametrize("seed", range(3))
def test_groups_of_ratings_of_answers_and_of_few_rows(seed):
    random, camps = np.random.default_rng(seed), np.arange(600)[:, None] % 2
    ratings = np.clip(np.round(1.8 + 2.4 * camps + random.normal(0, 0.7, (600, 2))), 1, 5)
    choice = choose(ratings, seed)
    assert choice.k == 2
    np.testing.assert_allclose(choice.best.inertia, ckmeans.assign(ratings, choice.best)[1].sum())
    assert choose(camps ^ (random.random((600, 4)) < 0.1), seed, categorical="all").k == 2
    for k, size in ((30, 10), (5, 3), (2, 2)):
        X = analysts.middles_for(random, k, 2, 100).repeat(size, axis=0)
        assert choose(X + random.normal(size=X.shape), seed).k == k


def test_seeds_never_differ_by_two_grades():
    random = np.random.default_rng(0)
    X = np.exp(random.normal(size=(440, 4)) + (np.arange(440) % 3 == 0)[:, None] * [2, 2, -1, 0])
    assert not {"clear", "none"} <= {choose(X, seed).evidence for seed in range(6)}


def test_a_text_column_points_to_categorical():
    with pytest.raises(TypeError, match="categorical="):
        choose({"x": [1, 2, 3], "plan": ["a", "b", "c"]})
