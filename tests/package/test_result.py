"""The result as an object: immutable, picklable and readable."""

import dataclasses
import pickle

import numpy as np
import pytest
from oracles import assert_same_fit, blobs

import ckmeans


def test_immutable_also_after_pickling():
    fit = ckmeans.kmeans(blobs(100, 2, 3), 3, history=True, standardize=True)
    copy = pickle.loads(pickle.dumps(fit))
    assert_same_fit(fit, copy)
    for one in (fit, copy):
        with pytest.raises(dataclasses.FrozenInstanceError):
            one.inertia = 0
        for array in (one.labels, one.centers, one.scale, one.history.centers):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 0


def test_the_printed_table():
    assert str(ckmeans.kmeans([[4, 3], [5, 4], [1, 1], [2, 1]], init=[[1, 1], [2, 1]])) == (
        "k-means: 4 rows in 2 clusters (lloyd, 3 iterations, stopped by tolerance)\n"
        "cluster  size  withinss   x0   x1\n"
        "      0     2       0.5  1.5    1\n"
        "      1     2         1  4.5  3.5\n"
        "inertia 1.5, betweenss 15.25 (91.0% of totss 16.75)"
    )


def test_a_large_result_prints_briefly_and_an_offset_keeps_its_digits():
    lines = str(ckmeans.kmeans(blobs(500, 40, 3), 100, method="lloyd", seed=0)).splitlines()
    assert len(lines) < 25
    assert max(map(len, lines)) <= 100
    assert "1000000010.5" in str(ckmeans.kmeans_1d(np.array([0, 1, 10, 11]) + 1e9, 2))


def test_html_escapes_column_names():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(blobs(60, 2, 3), columns=["<script>", "a&b"])
    html = ckmeans.kmeans(frame, 3)._repr_html_()
    assert "<th>&lt;script&gt;</th><th>a&amp;b</th>" in html
    assert html.count("<tr>") == 4


def test_progress_bars(capsys):
    pytest.importorskip("tqdm")
    X = blobs(300, 2, 4, spread=30)
    assert_same_fit(ckmeans.kmeans(X, 4, seed=0, progress=True), ckmeans.kmeans(X, 4, seed=0))
    assert "100%" in capsys.readouterr().err
    ckmeans.choose_k(X, range(1, 11), seed=0, progress=True)
    assert "10/10" in capsys.readouterr().err
