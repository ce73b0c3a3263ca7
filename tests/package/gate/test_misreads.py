"""Input that other libraries encode in their own ways must give the result of the plain values."""

import contextlib
import datetime
import decimal
import io
import pickle
import threading
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ckmeans

pandas, polars, pa, pc = map(
    pytest.importorskip, ("pandas", "polars", "pyarrow", "pyarrow.compute")
)
PLACES = [0, 1, 1, 2, 0, 2, 2, 1]
WHOLE, DAYS = [1, 5, 90], [datetime.datetime(2020, 1, day) for day in (1, 5, 30)]
ARROW = [
    *(
        (kind, WHOLE)
        for kind in (
            "int8",
            "uint16",
            "int64",
            "float32",
            "float64",
            "duration[ms]",
            "duration[ns]",
            "timestamp[ns]",
            "time64[us]",
        )
    ),
    *((kind, ["a", "b", "c"]) for kind in ("string", "large_string", "binary")),
    *((kind, DAYS) for kind in ("date32", "date64", "timestamp[s]", pa.timestamp("us", "UTC"))),
    (pa.string_view(), ["a", "b", "c"]),
    ("bool", [True, False, True]),
    (pa.decimal128(5, 1), list(map(decimal.Decimal, WHOLE))),
    *(
        (kind, [[1, 2], [5, 5], [90, 0]])
        for kind in (pa.list_(pa.float32()), pa.list_(pa.int8(), 2), pa.large_list(pa.float64()))
    ),
]
FORMS = {
    "sliced": lambda column: pa.concat_arrays([column[:3], column])[3:],
    "chunked": lambda column: pa.chunked_array([column[:3], column[:0], column[3:]]),
    "dictionary": lambda column: pa.chunked_array(
        [pc.dictionary_encode(part, null_encoding="encode") for part in (column[:3], column[3:])]
    ),
    "runs": pc.run_end_encode,
}
CALLS = {
    "kmodes": lambda table: ckmeans.kmodes(table, 2, seed=0),
    "kmeans": lambda table: ckmeans.kmeans(table, 2, nan="omit", seed=0),
    "kmeans_1d": lambda table: ckmeans.kmeans_1d(table, 2, nan="omit"),
}


def is_taken(name, kind):
    """Which call must take which plain type."""
    is_vector = pa.types.is_nested(kind)
    is_number = (
        pa.types.is_integer(kind)
        or pa.types.is_floating(kind)
        or pa.types.is_decimal(kind)
        or pa.types.is_boolean(kind)
    )
    is_date = pa.types.is_temporal(kind) and not pa.types.is_time(kind)
    return {
        "kmodes": not is_vector,
        "kmeans": is_number or is_vector,
        "kmeans_1d": is_number or is_date,
    }[name]


def is_encoded(table, name):
    """A dictionary holds categories, which only `kmodes` must take."""
    return (
        name != "kmodes"
        and isinstance(table, pa.Table)
        and pa.types.is_dictionary(table["odd"].type)
    )


def outcome(call, table):
    try:
        fit = call(table)
    except (TypeError, ValueError) as error:
        assert "odd" in str(error) or call is CALLS["kmeans_1d"], error
        return None
    assert_array_equal(fit.predict(table), fit.labels)
    return fit.labels.tolist(), fit.inertia


@pytest.mark.parametrize("has_null", [False, True])
@pytest.mark.parametrize(("kind", "values"), ARROW, ids=[str(kind) for kind, _ in ARROW])
def test_every_arrow_and_polars_column_is_its_plain_values_or_a_named_error(kind, values, has_null):
    cells = [None if has_null and at == 4 else values[place] for at, place in enumerate(PLACES)]
    plain = pa.array(cells, pa.type_for_alias(kind) if isinstance(kind, str) else kind)
    tables = []
    for form in FORMS.values():
        with contextlib.suppress(pa.ArrowNotImplementedError):  # Arrow lacks this encoding
            if (column := form(plain)).to_pylist() == plain.to_pylist():
                tables.append(pa.table({"odd": column}))
    tables += [polars.from_arrow(table) for table in tables[:2]] + [
        tables[1].to_pandas(types_mapper=pandas.ArrowDtype),
        {"odd": tables[1]["odd"]},
    ]
    for name, call in CALLS.items():
        expected = outcome(call, pa.table({"odd": plain}))
        assert (expected is not None) == is_taken(name, plain.type), name
        assert expected is None or (expected[0][4] == -1) == has_null
        for table in tables:
            found = outcome(call, table)
            assert found is None or expected is None or found[0] == expected[0], (name, table)
            assert found is not None or expected is None or is_encoded(table, name), (name, table)


def test_labels_indexes_and_dicts():
    index = pandas.MultiIndex.from_arrays([[0, 0, 0, 0], [0, 1, 8, 9]], names=["a", "b"])
    assert ckmeans.kmeans(index, 2).centers.tolist() == [[0, 0.5], [0, 8.5]]
    table = {"postcode": pandas.Series([10115, 10115, 80331], dtype="category"), "x": [1, 2, 9]}
    assert ckmeans.kprototypes(table, 2).categorical == (0,)
    dummies = pandas.get_dummies(pandas.Series(["a", None, "a"], dtype="string"), dummy_na=True)
    huge = polars.DataFrame(
        {"v": polars.Series([[0, 0], [9, 9], [0, 0]], dtype=polars.Array(polars.Int128, 2))}
    )
    times = pandas.date_range("2020", periods=2).as_unit("ns")
    series = pytest.importorskip("xarray").DataArray(
        [[0, 0], [9, 9], [0, 0]], {"time": times}, ("site", "time")
    )
    for X in (dummies, huge, series):
        assert_array_equal((fit := ckmeans.kmeans(X, 2)).predict(X), fit.labels)
    with pytest.raises(ValueError, match=r"pass X\[:, :, 0\]"):
        ckmeans.kmeans(np.zeros((4, 3, 1)), 2)


def test_categories_that_other_libraries_encode():
    ticks = polars.Series("t", [1, 2, 1]).cast(polars.Datetime("ns")).to_frame()
    words = polars.DataFrame({"c": ["x", "y", "x"]})
    names = [[f"{letter}{i}" for i in range(100)] for letter in "ab"]
    chunks = pa.chunked_array(
        [pa.DictionaryArray.from_arrays(pa.array([0, 0], pa.int8()), own) for own in names]
    )
    for X in (
        ticks,
        pa.table(words.cast(polars.Categorical)),
        pa.table(words.cast(polars.Enum(["x", "y"]))),
        pa.table({"c": chunks}),
    ):
        assert (ckmeans.kmodes(X, 2).inertia, ckmeans.kmodes(X, 1).inertia > 0) == (0, True)


def test_missing_vectors_and_rows_without_direction():
    frame = pickle.loads(pickle.dumps(pandas.DataFrame({"v": [[0.0, 1], np.nan, [9.0, 9], None]})))
    fit = ckmeans.kmeans(frame, 2, nan="omit")
    assert (fit.labels.tolist(), fit.predict(frame[1:2]).tolist()) == ([0, -1, 1, -1], [-1])
    assert ckmeans.kmeans_stream(
        [frame[:1], frame[1:2], frame[2:]], 2, nan="omit"
    ).labels.tolist() == [0, -1, 1, -1]
    X = [[1, 0], [0, 0], [0, 1]]
    fit = ckmeans.kmeans(X, 2, metric="cosine", weights=[1, 0, 1], nan="omit")
    assert fit.labels[1] == fit.predict(X)[1] == -1


def test_dask_after_a_shuffle_is_persisted_and_behind_xarray():
    frames, xarray = map(pytest.importorskip, ("dask.dataframe", "xarray"))
    lazy = (
        frames.from_pandas(pandas.DataFrame({"key": np.arange(40) % 5, "x": 1.0}), 4)
        .shuffle("key")
        .persist()
    )
    assert_allclose(ckmeans.dask.kmeans(lazy, 1, weights=np.ones(40)).centers, [[2, 1]])
    assert ckmeans.dask.kmeans(xarray.DataArray(np.eye(4)).chunk(2), 2).k == 2


def test_estimators_read_as_their_originals_do():
    pytest.importorskip("sklearn.base")
    estimators, X = ckmeans.sklearn, np.array([[0.0, 9], [1, 9], [9, 0], [9, 1]])
    for before, after in (
        ([0, 1], [1, 0]),
        (pandas.date_range("2020", periods=2), pandas.date_range("2021", periods=2)),
    ):
        model = estimators.KMeans(2).fit(pandas.DataFrame(X, columns=before))
        assert_array_equal(model.predict(pandas.DataFrame(X, columns=after)), model.labels_)
    for kind in ("category", str):
        assert estimators.KMeans(2).fit(pandas.DataFrame(X).astype(kind)).inertia_ == 1
    text = pandas.DataFrame(X).astype(str)
    assert_array_equal(
        (model := estimators.KPrototypes(2).fit(text, categorical=[1])).predict(text), model.labels_
    )
    assert not hasattr(estimators.MiniBatchKMeans(2, compute_labels=False).fit(X), "labels_")
    assert estimators.KModes(2, max_iter=0).fit(X).labels_.shape == (4,)
    model = estimators.KPrototypes(2).fit(X, categorical=[1])
    assert model.cluster_centroids_.dtype == np.float64
    assert (
        len(
            {
                own.fit(3 * X, categorical=[1]).gamma
                for own in (pickle.loads(pickle.dumps(model)), model)
            }
        )
        == 1
    )


def test_pictures():
    images, random = pytest.importorskip("PIL.Image"), np.random.default_rng(0)
    pixels = np.dstack(
        [np.repeat([5, 250], 200).reshape(20, 20), *random.integers(-2, 3, (2, 20, 20))]
    ).astype(np.uint8)
    palette = ckmeans.quantize(images.frombytes("LAB", (20, 20), pixels.tobytes()), 2)[0]
    assert (palette[:, 0].tolist(), np.abs(palette[:, 1:].view(np.int8)).max()) == ([5, 250], 0)
    images.fromarray(np.arange(0, 4000, 10, np.uint16).reshape(20, 20)).save(
        file := io.BytesIO(), "PNG", transparency=50
    )
    palette, indices = ckmeans.quantize(images.open(file), 4)
    assert np.flatnonzero(palette[indices][..., 1] == 0).tolist() == [5]
    with pytest.raises(ValueError, match="never near opaque"):
        ckmeans.quantize(random.integers(10_000, size=(20, 20, 4), dtype=np.uint16), 4)
    with pytest.raises(ValueError, match="channels seem to come first"):
        ckmeans.quantize(random.random((3, 40, 50)), 4)
    picture = random.random((10, 30, 3))
    picture[7, 5, 1] = np.nan
    with pytest.raises(ValueError, match=r"NaN at pixel \(7, 5\)"):
        ckmeans.quantize(picture, 4)


def test_labels_that_inflate_are_refused_unread():
    ckmeans.kmeans(np.eye(4), 2).save(file := io.BytesIO())
    entries = dict(np.load(io.BytesIO(file.getvalue())))
    np.savez_compressed(file := io.BytesIO(), **entries | {"labels": np.zeros(3 * 10**7, np.int8)})
    tracemalloc.start()
    with pytest.raises(ValueError, match="damaged"):
        ckmeans.load(io.BytesIO(file.getvalue()))
    assert tracemalloc.get_traced_memory()[1] < 10**7
    tracemalloc.stop()


def test_calls_go_on_where_no_thread_can_start(monkeypatch):
    def refuse(self):
        raise RuntimeError("can't start new thread")

    X = np.random.default_rng(0).normal(size=(99, 2))
    fit = ckmeans.kmeans(X, 3, seed=0)
    expected = ckmeans.stability(X, fit, n_resamples=4, seed=0, n_threads=2)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert_array_equal(ckmeans.stability(X, fit, n_resamples=4, seed=0, n_threads=2), expected)
    assert ckmeans.kmeans_stream([X], 3).k == 3
