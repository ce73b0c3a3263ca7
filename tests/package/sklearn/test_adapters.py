"""Where the kmodes and k-means-constrained packages have habits of their own."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

pandas, _ = map(pytest.importorskip, ("pandas", "sklearn.base"))
from ckmeans.sklearn import KMeansConstrained, KModes, KPrototypes  # noqa: E402

WORDS = np.array(list("abcde"))[np.random.default_rng(0).integers(5, size=(200, 6))]
MIXED = np.array([[1.0, "a"], [2.0, "b"], [9.0, "a"], [10.0, "b"]], object)


def test_integers_in_categorical_are_positions():
    frame = pandas.DataFrame({1: [1.0, 2.0, 9.0, 10.0], 2: [7, 7, 8, 8]})
    model = KPrototypes(2).fit(frame, categorical=[1])
    assert model.cluster_centroids_.tolist() == [[1.5, 7], [9.5, 8]]


def test_caos_start_gives_one_answer_and_huangs_several():
    def answers(init):
        return {KModes(6, init=init, n_init=1).fit(WORDS).labels_.tobytes() for _ in range(4)}

    assert len(answers("Cao")) == 1
    assert len(answers("Huang")) > 1


def test_fit_predict_takes_categorical_and_gives_unsigned_labels():
    labels = KModes(3).fit_predict(WORDS, categorical=[0, 1])
    assert labels.dtype == np.uint16
    assert_array_equal(labels, KModes(3).fit(WORDS).labels_)


def test_gamma_may_be_zero_and_is_known_after_a_fit():
    assert KPrototypes(2, gamma=0).fit(MIXED, categorical=1).cost_ == pytest.approx(1)
    model = KPrototypes(2).fit(MIXED, categorical=1)
    assert model.gamma == pytest.approx(np.std([1, 2, 9, 10]) / 2)
    scaled = MIXED * np.array([10, 1], object)
    assert model.fit(scaled, categorical=1).gamma == pytest.approx(np.std([10, 20, 90, 100]) / 2)


def test_init_as_codes():
    rows = [["a", "x"], ["a", "x"], ["b", "y"]]
    assert KModes(2, init=np.array([[1, 1], [0, 0]])).fit(rows).labels_.tolist() == [1, 1, 0]
    start = [np.array([[10.0], [1.0]]), np.array([[1], [0]])]
    assert KPrototypes(2, init=start).fit(MIXED, categorical=1).labels_.tolist() == [1, 1, 0, 0]


def test_errors_can_be_caught_as_the_package_raises_them():
    with pytest.raises(AssertionError, match="not fitted"):
        KModes().predict(WORDS)
    with pytest.raises(NotImplementedError, match="init must be"):
        KModes(init="nonsense").fit(WORDS)
    with pytest.raises(AssertionError, match="above the number of rows"):
        KModes(9).fit(WORDS[:3])


def test_a_whole_float_is_a_size():
    rows = [[0.0], [1], [2], [50]]
    assert np.bincount(KMeansConstrained(2, size_min=4 / 2).fit(rows).labels_).tolist() == [2, 2]
    with pytest.raises(TypeError, match="integer"):
        KMeansConstrained(2, size_min=1.5).fit(rows)
