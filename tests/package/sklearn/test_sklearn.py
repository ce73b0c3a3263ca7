"""The scikit-learn estimators, beside scikit-learn's own."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import blobs

import ckmeans

pytest.importorskip("sklearn.base")
from sklearn import cluster
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from ckmeans.sklearn import KMeans, KMedoids, MiniBatchKMeans

X = blobs(600, 4, 6, spread=4)
# scikit-learn declares the same for its own two: a random start depends on the order of the rows.
EXPECTED = dict.fromkeys(
    [
        "check_sample_weight_equivalence_on_dense_data",
        "check_sample_weight_equivalence_on_sparse_data",
    ],
    "random start",
)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator", [KMeans(), KMeans(method="lloyd"), MiniBatchKMeans(), KMedoids()], ids=str
)
def test_check_estimator(estimator):
    results = check_estimator(estimator, expected_failed_checks=EXPECTED)
    assert sum(result["status"] == "passed" for result in results) > 45


@pytest.mark.parametrize("ours", [KMeans, MiniBatchKMeans])
def test_same_parameters_and_attributes(ours):
    theirs = getattr(cluster, ours.__name__)
    assert ours().get_params().items() >= theirs().get_params().items()
    public = {name for name in dir(theirs(3).fit(X)) if not name.startswith("_")}
    assert public <= set(dir(ours(3).fit(X)))


@pytest.mark.parametrize("algorithm", ["lloyd", "elkan"])
def test_same_answers_from_the_same_start(algorithm):
    weights = np.arange(600) % 4
    ours, theirs = (
        kind(6, init=X[:6], algorithm=algorithm).fit(X, sample_weight=weights)
        for kind in (KMeans, cluster.KMeans)
    )
    for name in ("cluster_centers_", "labels_", "inertia_", "n_iter_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), err_msg=name)
    assert_allclose(ours.transform(X), theirs.transform(X))
    assert_allclose(ours.score(X, sample_weight=weights), theirs.score(X, sample_weight=weights))
    assert_array_equal(ours.get_feature_names_out(), theirs.get_feature_names_out())


def test_a_callable_init_runs_ten_times_under_auto(capsys):
    drawn = []

    def init(rows, k, random_state):
        drawn.append(rows[random_state.choice(len(rows), k, replace=False)])
        return drawn[-1]

    model = KMeans(6, init=init, random_state=0, verbose=1).fit(X)
    assert len(drawn) == 10
    assert model.inertia_ == min(ckmeans.kmeans(X, init=start).inertia for start in drawn)
    assert "Iteration 1, inertia" in capsys.readouterr().out


def test_random_state_and_pickle():
    model = KMeans(20, method="lloyd", random_state=3).fit(X)
    assert_array_equal(clone(model).fit(X).labels_, model.labels_)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.labels_)
    shared = model.set_params(random_state=np.random.RandomState(3))
    assert shared.fit(X).inertia_ != shared.fit(X).inertia_


def test_too_few_distinct_rows_keep_the_shape():
    with pytest.warns(ConvergenceWarning, match="distinct"):
        model = KMeans(3).fit([[1, 0], [1, 0], [2, 0], [2, 0]])
    assert model.cluster_centers_.shape == (3, 2)
    assert model.predict([[1, 0], [2, 0]]).tolist() == [0, 1]


def test_centres_can_be_replaced():
    model = MiniBatchKMeans(3).partial_fit(X)
    model.cluster_centers_ = X[:5]
    assert model.predict(X[:5]).tolist() == [0, 1, 2, 3, 4]
    assert len(model.partial_fit(X).cluster_centers_) == 5
    model.cluster_centers_ = X[:3, :2]
    with pytest.raises(ValueError, match="X has 4 columns, but the fit has 2"):
        model.predict(X)


def test_frames_in_and_out():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(X, columns=list("abcd"))
    model = KMeans(2).set_output(transform="pandas")
    assert model.fit_transform(frame).columns.tolist() == ["kmeans0", "kmeans1"]
    assert model.feature_names_in_.tolist() == list("abcd")


@pytest.mark.slow
def test_grid_search_workers_share_the_cores():
    def threads(estimator, rows):
        from ckmeans._base.threads import default_threads

        return default_threads()

    import joblib

    scoring = {"threads": threads, "fit": lambda estimator, rows: estimator.score(rows)}
    search = GridSearchCV(
        make_pipeline(StandardScaler(), KMeans()),
        {"kmeans__n_clusters": [2, 6]},
        scoring=scoring,
        refit="fit",
        cv=2,
        n_jobs=2,
    ).fit(X)
    assert search.best_params_ == {"kmeans__n_clusters": 6}
    assert search.cv_results_["mean_test_threads"].max() <= max(joblib.cpu_count() // 2, 1)


def test_a_stream_finds_the_blobs_and_revives_starved_centres():
    rows = blobs(40_000, 4, 6, spread=20)
    model = MiniBatchKMeans(6, random_state=0)
    stranded = MiniBatchKMeans(6, init=np.vstack([rows[:1], np.full((5, 4), 1e6)]), random_state=0)
    with pytest.raises(ValueError, match="n_samples=3"):
        clone(model).partial_fit(rows[:3])
    for batch in np.array_split(rows, 80):
        model.partial_fit(batch)
        stranded.partial_fit(batch)
    assert model.n_steps_ == 80
    assert -model.score(rows) < 1.01 * ckmeans.kmeans(rows, 6, seed=0).inertia
    assert np.bincount(stranded.predict(rows), minlength=6).min() > 100
    assert model.partial_fit(rows[:1]).labels_.shape == (1,)


def test_minibatch_stopping_rules():
    rows = blobs(20_000, 4, 6, spread=2)
    steps = [
        MiniBatchKMeans(6, max_iter=8, batch_size=1000, random_state=0, **options)
        .fit(rows)
        .n_steps_
        for options in ({"max_no_improvement": None}, {}, {"tol": 1.0, "init_size": 50})
    ]
    assert 160 == steps[0] > steps[1] > steps[2]
