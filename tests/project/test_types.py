"""What mypy says of a user's script."""

import re
from typing import get_args

import pytest
from oracles import ROOT

from ckmeans._base import arguments, options
from ckmeans._calls.choosing.choose import CRITERIA

SCRIPT = """
import numpy as np
import ckmeans

X = np.eye(4)
fit = ckmeans.kmeans(X, 2, metric="cosine", init="random", sizes="equal")
ckmeans.kmeans(X, init=fit, nan="omit").predict(X).max()
ckmeans.kmedoids(X, init=[0, 1], metric="gower").save("model.npz", labels=False)
ckmeans.kmeans(X, init=X[:2], sizes=(1, None))
ckmeans.plot.clusters(ckmeans.load("model.npz"), X).set_title("")
ckmeans.choose_k(X, "auto", criterion=["gap", "elbow"])
ckmeans.kmeans(X, 2, metric="cosin")  # wrong
ckmeans.kmeans(X, 2, init="kmeans++")  # wrong
ckmeans.kmedoids(X, 2, metric="correlation")  # wrong
ckmeans.choose_k(X, "automatic")  # wrong
ckmeans.kmeens(X, 2)  # wrong
ckmeans.plot.cluster(fit, X)  # wrong
ckmeans.plot.clusters(fit, X).set_titel("")  # wrong
ckmeans.load("model.npz").predicts(X)  # wrong
"""


def test_the_types_list_the_options_that_are_accepted():
    pairs = [
        (options.InitName, arguments.INITS),
        (options.Method, arguments.METHODS),
        (options.Metric, arguments.FIT_METRICS),
        (options.Distance, arguments.DISTANCES),
        (options.Criterion, CRITERIA),
    ]
    for kind, accepted in pairs:
        assert get_args(kind) == accepted


@pytest.mark.slow
def test_mypy_finds_each_slip_and_nothing_else(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api")
    monkeypatch.setenv("MYPYPATH", str(ROOT))
    (script := tmp_path / "script.py").write_text(SCRIPT)
    said = api.run(
        [str(script), "--follow-imports=silent", "--config-file=", f"--cache-dir={tmp_path}"]
    )[0]
    lines = {int(line) for line in re.findall(r"script\.py:(\d+): error", said)}
    assert lines == {at for at, line in enumerate(SCRIPT.split("\n"), 1) if "# wrong" in line}, said
