"""pandas and polars."""

import datetime

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracles import assert_same_fit, blobs

import ckmeans

X = blobs(200, 3, 4)
COLUMNS = dict(zip("abc", X.T, strict=True))


@pytest.fixture(params=["pandas", "polars"])
def library(request):
    return pytest.importorskip(request.param)


def test_frames_work_everywhere(library):
    frame = library.DataFrame(COLUMNS)
    fit = ckmeans.kmeans(frame, 4, weights=library.Series(np.ones(200)), seed=0)
    assert_same_fit(fit, ckmeans.kmeans(X, 4, weights=np.ones(200), seed=0))
    assert fit.feature_names == ("a", "b", "c")
    assert ckmeans.choose_k(frame, seed=0).best.feature_names == ("a", "b", "c")
    assert_array_equal(ckmeans.ward(frame), ckmeans.ward(X))
    assert_array_equal(
        ckmeans.silhouette(frame, library.Series(fit.labels)), ckmeans.silhouette(X, fit.labels)
    )
    assert_array_equal(
        ckmeans.initial_centers(frame, 3, seed=0), ckmeans.initial_centers(X, 3, seed=0)
    )
    column = ckmeans.kmeans_1d(frame["b"], 3)
    assert column.feature_names == ("b",)
    assert_array_equal(column.predict(frame), ckmeans.kmeans_1d(X[:, 1], 3).labels)


def test_columns_are_matched_by_name(library):
    frame = library.DataFrame(COLUMNS)
    shuffled = library.DataFrame({"c": X[:, 2], "note": ["text"] * 200, "a": X[:, 0], "b": X[:, 1]})
    fit = ckmeans.kmeans(frame, init=shuffled.head(4))
    assert_same_fit(fit, ckmeans.kmeans(X, init=X[:4]))
    assert_array_equal(fit.predict(shuffled), fit.labels)
    assert_array_equal(fit.transform(shuffled), fit.transform(X))
    with pytest.raises(ValueError, match="X has no column named 'b'"):
        fit.predict(frame[["a", "c"]])
    with pytest.raises(ValueError, match="init has no column named 'c'"):
        ckmeans.kmeans(frame, init=frame[["a", "b"]].head(4))


@pytest.mark.parametrize("kind", ["text", "category", "date"])
def test_other_columns_are_refused_by_name(library, kind):
    odd = library.Series([datetime.datetime(2020, 1, 1)] * 200 if kind == "date" else ["1"] * 200)
    if kind == "category":
        odd = (
            odd.astype("category")
            if library.__name__ == "pandas"
            else odd.cast(library.Categorical)
        )
    with pytest.raises(TypeError, match="column 'odd'"):
        ckmeans.kmeans(library.DataFrame(COLUMNS | {"odd": odd}), 2)


def test_missing_values_are_nan(library):
    frame = library.DataFrame({"count": [1, None, 3, 40], "flag": [True, False, None, True]})
    frame = frame.convert_dtypes() if library.__name__ == "pandas" else frame
    assert ckmeans.kmeans(frame, 2, nan="omit").labels.tolist() == [0, -1, -1, 1]
    with pytest.raises(ValueError, match=r"row 1, column 0 \('count'\)"):
        ckmeans.kmeans(frame, 2)


def test_float32_columns_give_float32_centres(library):
    frame = library.DataFrame({name: column.astype("f4") for name, column in COLUMNS.items()})
    assert ckmeans.kmeans(frame, 2).centers.dtype == np.float32
