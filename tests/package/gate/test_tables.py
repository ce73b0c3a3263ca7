"""What a table holds beside its data: an index, a time zone, vectors, or a one-time stream."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracles import assert_same_fit, blobs

import ckmeans

pandas, arrow = map(pytest.importorskip, ("pandas", "pyarrow"))
X = blobs(60, 2, 3)
FRAME = pandas.DataFrame(X, columns=["a", "b"])
FIT = ckmeans.kmeans(FRAME, 3, seed=0)


@pytest.mark.parametrize("name", [None, "customer"])
def test_arrows_stored_index_is_not_a_column(name):
    kept = FRAME[FRAME.a > 0].rename_axis(name)
    table = arrow.Table.from_pandas(kept)
    assert table.num_columns == 3
    for call in (ckmeans.kmeans, ckmeans.kprototypes):
        fit = call(table, 2, seed=0)
        assert fit.feature_names == ("a", "b")
        assert_same_fit(fit, call(kept, 2, seed=0))


def test_an_object_array_of_vectors():
    cells = pandas.Series(list(X)).values
    assert_array_equal(ckmeans.kmeans(cells, 3, seed=0).centers, FIT.centers)
    assert_array_equal(FIT.predict(cells), FIT.labels)
    with pytest.raises(ValueError, match="rectangular"):
        ckmeans.kmeans(pandas.Series([[1, 2], [3]]).values, 1)


class Stream:
    """A table of no known library, which can be read only once."""

    def __init__(self, frame):
        self._reader = arrow.table(frame).to_reader()

    def __arrow_c_stream__(self, requested_schema=None):
        return self._reader.__arrow_c_stream__(requested_schema)


def from_duckdb(frame):
    return pytest.importorskip("duckdb").from_df(frame)


@pytest.mark.parametrize("wrap", [Stream, from_duckdb])
def test_any_arrow_stream_is_a_table(wrap):
    assert_same_fit(ckmeans.kmeans(wrap(FRAME), 3, seed=0), FIT)
    assert_array_equal(FIT.predict(wrap(FRAME[["b", "a"]])), FIT.labels)
    assert_array_equal(ckmeans.silhouette(wrap(FRAME), FIT), ckmeans.silhouette(X, FIT.labels))
    assert ckmeans.summary(wrap(FRAME), FIT).to_dict() == ckmeans.summary(FRAME, FIT).to_dict()
    assert_same_fit(ckmeans.kmeans_1d(wrap(FRAME[["a"]]), 2), ckmeans.kmeans_1d(FRAME.a, 2))
    mixed = FRAME.assign(side=np.where(FRAME.a > 0, "right", "left"))
    assert_same_fit(*(ckmeans.kprototypes(one, 3, seed=0) for one in (wrap(mixed), mixed)))


def test_no_rows_of_a_mixed_table_get_no_labels():
    mixed = FRAME.assign(side=np.where(FRAME.a > 0, "right", "left"))
    fit = ckmeans.kprototypes(mixed, 3)
    for empty in (mixed[:0], arrow.table(mixed).slice(0, 0), []):
        assert (fit.predict(empty).shape, fit.transform(empty).shape) == ((0,), (0, 3))


TOKYO = pandas.Series(
    pandas.to_datetime(["2024-05-01 09:00", "2024-05-01 10:00", "2024-05-01 20:00"])
).dt.tz_localize("Asia/Tokyo")


@pytest.mark.parametrize("convert", [pandas.Series, arrow.array, list])
def test_times_are_shown_in_their_zone_and_kept_in_utc(convert, tmp_path):
    fit = ckmeans.kmeans_1d(convert(TOKYO), 2)
    fit.save(tmp_path / "model")
    for model in (fit, ckmeans.load(tmp_path / "model")):
        assert "min (Asia/Tokyo)" in repr(model)
        assert "2024-05-01T09:00" in repr(model)
        assert model.breaks[0] == np.datetime64("2024-05-01T00:00")
        assert model.predict(TOKYO.dt.tz_convert("America/Lima")).tolist() == [0, 0, 1]


@pytest.mark.parametrize("is_sparse", [True, False])
def test_an_empty_document_can_be_omitted(is_sparse):
    terms = np.array([[1.0, 0], [0, 0], [0, 1], [2, 0]])
    if is_sparse:
        terms = pytest.importorskip("scipy.sparse").csr_array(terms)
    with pytest.raises(ValueError, match="nan='omit'"):
        ckmeans.kmeans(terms, 2, metric="cosine")
    fit = ckmeans.kmeans(terms, 2, metric="cosine", nan="omit")
    assert fit.labels.tolist() == fit.predict(terms).tolist() == [1, -1, 0, 1]
    assert np.isnan(fit.transform(terms)[1]).all()


def test_a_frame_that_starts_at_an_odd_byte():
    """Frames that Dask sends between processes may do that."""
    odd = np.frombuffer(b"x" + X.tobytes(), offset=1).reshape(X.shape)
    frame = pandas.DataFrame(odd, columns=["a", "b"], copy=False)
    assert not frame.to_numpy().flags.aligned
    assert_same_fit(ckmeans.kmeans(frame, 3, seed=0), FIT)
    assert_array_equal(FIT.predict(frame), FIT.labels)
    assert_array_equal(ckmeans.assign(X, frame[:3])[0], ckmeans.assign(X, X[:3])[0])
