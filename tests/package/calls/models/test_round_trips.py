"""Every kind of fit comes back whole from a file, written today or by an earlier release."""

import dataclasses
import pickle
import uuid

import numpy as np
import pytest
from kinds import KINDS, SINCE_FORMAT_2, make
from numpy.testing import assert_array_equal, assert_equal
from oracles import ROOT

import ckmeans


def fields_of(result):
    values = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    return {
        name: value.tolist()
        if getattr(value, "dtype", None) == np.dtype(object)
        else fields_of(value)
        if dataclasses.is_dataclass(value)
        else value
        for name, value in values.items()
    }


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_fit_survives_a_round_trip(kind, seed, tmp_path):
    _, fit = make(kind, seed)
    new = KINDS[kind][0](seed + 100)
    fit.save(tmp_path / "model")
    for other in (ckmeans.load(tmp_path / "model"), pickle.loads(pickle.dumps(fit))):
        assert type(other) is type(fit)
        assert repr(other) == repr(fit)
        assert_equal(fields_of(other), fields_of(fit))
        assert_array_equal(other.predict(new), fit.predict(new))


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in SINCE_FORMAT_2])
def test_every_kind_of_fit_that_was_released_opens(kind, tmp_path):
    path = ROOT / "tests" / "data" / "format2" / f"{kind}.npz"
    fit, X = ckmeans.load(path), KINDS[kind][0](0)
    if kind == "sizes":
        assert_array_equal(ckmeans.assign(X, fit.centers, sizes="equal")[0], fit.labels)
    else:
        assert_array_equal(fit.predict(X), fit.labels)
    fit.save(tmp_path / "again.npz")
    with np.load(path) as before, np.load(tmp_path / "again.npz") as after:
        assert_equal(dict(after), dict(before))


@pytest.mark.parametrize("kind", ["durations", "uuids", "intervals"])
def test_models_of_format_3_open(kind):
    """Commit 9691d7f wrote them, each from `kmodes` of one column with these values."""
    if kind == "intervals":
        values = pytest.importorskip("pandas").cut([1, 9, 1], [0, 5, 10])
    elif kind == "uuids":
        values = np.array([uuid.UUID(int=i) for i in (1, 2, 1)])
    else:
        values = np.array([1, 2, 1], "m8[h]")
    fit = ckmeans.load(ROOT / "tests" / "data" / "format3" / f"{kind}.npz")
    assert fit.predict({"x": values}).tolist() == fit.labels.tolist() == [0, 1, 0]


def test_a_small_k_modes_model_loads(tmp_path):
    ckmeans.kmodes([["a", "x"], ["a", "x"], ["b", "y"], ["b", "y"]], 2).save(tmp_path / "model")
    assert ckmeans.load(tmp_path / "model").predict([["b", "y"], ["a", "x"]]).tolist() == [1, 0]


def columns_of_pandas(pandas):
    times = pandas.date_range("2020-01-15", periods=12, freq="40D")
    return {
        "cut": pandas.cut(np.arange(12.0), 3),
        "cut at integers": pandas.cut(np.arange(12), [0, 4, 8, 12], right=False),
        "quantiles": pandas.qcut(np.arange(12, dtype="f4") / 7, 3),
        "cut times": pandas.cut(times, 3),
        "cut times in a zone": pandas.cut(times.tz_localize("Europe/Paris"), 3),
        "cut durations": pandas.cut(times - times[0], 3),
        "months": times[np.arange(12) % 3].to_period("M"),
        "fiscal quarters": times[np.arange(12) % 3 * 4].to_period("Q-MAR"),
        "nanoseconds": pandas.to_datetime(np.arange(12) % 3, unit="ns"),
        "short durations": pandas.to_timedelta(np.arange(12) % 3, unit="ns"),
    }


def test_categories_of_pandas_types_predict_the_same_after_loading(tmp_path):
    pandas = pytest.importorskip("pandas")
    for name, column in columns_of_pandas(pandas).items():
        frame = pandas.DataFrame({name: column})
        fit = ckmeans.kmodes(frame, 3, seed=0)
        fit.save(tmp_path / "model.npz")
        loaded = ckmeans.load(tmp_path / "model.npz")
        assert np.load(tmp_path / "model.npz")["ckmeans_format"] == 3
        assert loaded.centers.tolist() == fit.centers.tolist(), name
        assert (fit.inertia, loaded.predict(frame).tolist()) == (0, fit.labels.tolist()), name


@pytest.mark.parametrize(
    "column", [np.array([1, 2, 1], "m8[h]"), np.array([uuid.UUID(int=i) for i in (1, 2, 1)])]
)
def test_durations_and_uuids_can_be_saved(column, tmp_path):
    ckmeans.kmodes(column, 2).save(tmp_path / "model")
    assert ckmeans.load(tmp_path / "model").predict(column).tolist() == [0, 1, 0]
