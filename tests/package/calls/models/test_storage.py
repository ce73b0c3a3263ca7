"""Saved models. The files in data/ were written as format 1, and must open for ever."""

import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracles import ROOT, assert_same_fit, blobs, usarrests

import ckmeans

X = blobs(150, 3, 4)


@pytest.mark.parametrize(
    "options",
    [
        {"standardize": True, "history": True},
        {"metric": "correlation"},
        {"nan": "omit", "seed": 2**64 - 1},
    ],
)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_round_trip(tmp_path, options, dtype):
    fit = ckmeans.kmeans(X.astype(dtype), 4, **options)
    fit.save(tmp_path / "model")
    loaded = ckmeans.load(tmp_path / "model")
    assert os.listdir(tmp_path) == ["model"]
    assert_same_fit(loaded, fit)
    assert (str(loaded), loaded.seed, loaded.centers.dtype) == (str(fit), fit.seed, dtype)
    assert_array_equal(loaded.transform(X + 1), fit.transform(X + 1))
    if fit.history:
        assert_array_equal(loaded.history.labels, fit.history.labels)


def test_format_1():
    fit, (rows, _) = ckmeans.load(ROOT / "tests" / "data" / "format1.npz"), usarrests()
    assert fit.feature_names == ("Murder", "Assault", "UrbanPop", "Rape")
    assert (fit.sizes.tolist(), fit.method, fit.seed, fit.converged) == ([30, 20], "lloyd", 7, True)
    assert fit.withinss == pytest.approx([56.114445, 46.747955])
    assert fit.history.withinss[0] == pytest.approx([133.74617, 54.87014])
    assert_array_equal(fit.predict(rows), fit.labels)

    column = ckmeans.load(ROOT / "tests" / "data" / "format1_1d.npz")
    assert isinstance(column, ckmeans.Clustering1D)
    assert (column.breaks.tolist(), column.round_breaks.tolist()) == ([1, 3, 103], [50])
    assert max(column.bic, key=column.bic.get) == 2
    assert column.predict([0, np.nan, 70]).tolist() == [0, -1, 1]


def test_damaged_foreign_and_newer_files(tmp_path):
    path = tmp_path / "model.npz"
    ckmeans.kmeans(X, 4, standardize=True).save(path)
    whole = path.read_bytes()
    with np.load(path, allow_pickle=False) as archive:
        entries = dict(archive)
    for size in range(0, len(whole), 97):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"truncated|not a saved"):
            ckmeans.load(path)
    cases = {
        "newer": entries | {"ckmeans_format": 7},
        "no format version": {"centers": X},
        "lacks 'scale'": {name: value for name, value in entries.items() if name != "scale"},
        "sizes has the wrong shape": entries | {"sizes": np.arange(3)},
        "damaged": entries | {"centers": np.array([{}], object)},
    }
    for match, contents in cases.items():
        np.savez(path, **contents)
        with pytest.raises(ValueError, match=match):
            ckmeans.load(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(file, **entries):
        file.write(b"PK")
        raise OSError(28, "No space left on device")

    path = tmp_path / "model.npz"
    ckmeans.kmeans(X, 4).save(path)
    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(OSError, match="No space"):
        ckmeans.kmeans(X, 2).save(path)
    assert ckmeans.load(path).k == 4
    assert os.listdir(tmp_path) == ["model.npz"]


@pytest.mark.parametrize(
    ("change", "match"),
    [
        ({"scale": np.zeros(2)}, "scale is not positive"),
        ({"labels": np.zeros(4, np.int32)}, "labels and sizes disagree"),
    ],
)
def test_a_model_that_no_fit_could_give_is_refused(change, match, tmp_path):
    ckmeans.kmeans([[0, 0], [0, 1], [9, 9], [9, 8]], 2, standardize=True).save(
        tmp_path / "good.npz"
    )
    np.savez(tmp_path / "bad.npz", **dict(np.load(tmp_path / "good.npz")) | change)
    with pytest.raises(ValueError, match=match):
        ckmeans.load(tmp_path / "bad.npz")


def test_sizes_that_a_file_claims_are_not_trusted(tmp_path):
    import io
    import tracemalloc
    import zipfile

    ckmeans.kmeans(np.eye(4), 2).save(tmp_path / "good.npz")
    entries = dict(np.load(tmp_path / "good.npz"))
    np.savez_compressed(tmp_path / "padded.npz", unknown=np.zeros(40_000_000, np.uint8), **entries)
    tracemalloc.start()
    assert ckmeans.load(tmp_path / "padded.npz").k == 2
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6

    del entries["centers"]
    np.savez(tmp_path / "huge.npz", **entries)
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**13, 4)}
    )
    with zipfile.ZipFile(tmp_path / "huge.npz", "a") as archive:
        archive.writestr("centers.npy", header.getvalue())
    with pytest.raises(ValueError, match="claims more values"):
        ckmeans.load(tmp_path / "huge.npz")
