"""Batches of problems, and pictures."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracles import assert_same_fit, blobs, squared_distances

import ckmeans

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize("shape", [None, (50,), (40, 50), (40, 1)])
@pytest.mark.parametrize("dtype", ["f8", "f2", "i1"])
def test_each_row_is_solved_as_by_kmeans_1d(dtype, shape):
    X = (RANDOM.normal(size=(50, 40)) * 20).astype(dtype).T
    weights = None if shape is None else RANDOM.random(shape)
    many = ckmeans.kmeans_many(X, 6, weights=weights)
    for number, fit in enumerate(many):
        own = None if weights is None else np.broadcast_to(weights, X.shape)[number]
        assert_same_fit(fit, ckmeans.kmeans_1d(X[number], 6, weights=own))
    assert_array_equal(many.predict(X), many.labels)
    assert_array_equal(many.decode(many.labels), np.take_along_axis(many.centers, many.labels, 1))


def test_slices_are_solved_as_by_kmeans_on_any_number_of_threads(tmp_path):
    slices = blobs(900, 40, 9, dtype=np.float32).reshape(900, 10, 4).transpose(1, 0, 2)
    one, two = (ckmeans.kmeans_many(slices, 12, seed=5, n_threads=n) for n in (1, 2))
    two.save(tmp_path / "model")
    for number in range(10):
        alone = ckmeans.kmeans(slices[number], 12, seed=one[number].seed)
        for many in (one, two, ckmeans.load(tmp_path / "model")):
            assert_same_fit(many[number], alone)
    assert one.decode(one.predict(slices[:, :7])).shape == (10, 7, 4)


def test_progress_changes_nothing():
    pytest.importorskip("tqdm")
    X = RANDOM.random((30, 40, 2))
    assert_array_equal(
        ckmeans.kmeans_many(X, 9, seed=0, progress=True).centers,
        ckmeans.kmeans_many(X, 9, seed=0).centers,
    )


def test_short_and_constant_rows_do_not_stop_the_batch():
    X = [[1, 2, 3, 9], [5, 5, 5, 5], [np.nan, 4, np.nan, 2]]
    with pytest.warns(ckmeans.ClusteringWarning, match="2 of the 3 problems") as caught:
        many = ckmeans.kmeans_many(X, 3, nan="omit")
    assert len(caught) == 1
    assert many.k.tolist() == [3, 1, 2]
    assert many.centers[1:].tolist() == [[5, 5, 5], [2, 4, 4]]
    assert_array_equal(many.decode()[2], X[2])
    assert many[-1].centers.tolist() == [2, 4]


def test_errors_name_the_problem_and_the_position():
    X, weights = np.ones((900, 30)).cumsum(axis=1), np.ones((900, 30))
    weights[600, 4] = -1
    with pytest.raises(ValueError, match=r"weights\[600\]\[4\] is -1"):
        ckmeans.kmeans_many(X, 2, weights=weights)
    X[[700, 800], 17] = np.inf
    with pytest.raises(ValueError, match="problem 700 of X has infinity at position 17"):
        ckmeans.kmeans_many(X, 2)
    with pytest.raises(ValueError, match="must broadcast"):
        ckmeans.kmeans_many(X, 2, weights=np.ones(900))
    with pytest.raises(ValueError, match=r"quantize.*kmeans_many"):
        ckmeans.kmeans(np.ones((4, 4, 3)), 2)
    with pytest.raises(ValueError, match="labels must be from -1 to 1"):
        ckmeans.kmeans_many(X[:2], 2).decode([[2], [0]])


@pytest.mark.parametrize("dtype", ["u1", "u2", "f2", "f4", "f8"])
@pytest.mark.parametrize(
    "shape", [(30, 20), (30, 20, 1), (30, 20, 3), (2, 9, 20, 5), (600, 500, 3)]
)
def test_each_index_is_the_nearest_colour_of_the_rounded_palette(dtype, shape):
    image = (RANDOM.random(shape) * 255).astype(dtype)
    palette, indices = ckmeans.quantize(image, 9, seed=0, effort=0.1)
    assert (palette.dtype, indices.dtype, len(palette)) == (image.dtype, np.uint8, 9)
    assert palette[indices].shape == shape
    assert_array_equal(
        indices.ravel(), squared_distances(image.reshape(indices.size, -1), palette).argmin(axis=1)
    )


@pytest.mark.parametrize(("colors", "k"), [(1, 4), (300, 300), (5, 1000)])
def test_a_picture_with_few_colours_comes_back_unchanged(colors, k):
    table = RANDOM.integers(256, size=(colors, 4), dtype=np.uint8)
    image = table[np.minimum(np.arange(600 * 500), colors - 1)].reshape(600, 500, 4)
    palette, indices = ckmeans.quantize(image, k)
    assert_array_equal(palette[indices], image)
    assert indices.dtype == (np.uint16 if colors > 256 else np.uint8)


def test_hidden_colours_share_one_entry():
    pillow = pytest.importorskip("PIL.Image")
    image = RANDOM.integers(256, size=(40, 40, 4), dtype=np.uint8)
    image[..., 3], image[:3] = 0, [[[9, 9, 9, 255]], [[90, 0, 0, 255]], [[0, 0, 200, 128]]]
    for picture in (image, pillow.fromarray(image)):
        palette, indices = ckmeans.quantize(picture, 4)
        assert_array_equal(palette[indices], np.where(image[..., 3:], image, 0))
    indexed = pillow.fromarray(image[..., :3]).quantize(5)
    palette, indices = ckmeans.quantize(indexed, 5)
    assert_array_equal(palette[indices], indexed.convert("RGB"))
    with pytest.raises(ValueError, match="image has NaN"):
        ckmeans.quantize(np.full((3, 3), np.nan), 2)
