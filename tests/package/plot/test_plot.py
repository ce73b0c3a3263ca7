"""What the plots draw, read back from the axes."""

import numpy as np
import pytest
from kinds import KINDS, make
from numpy.testing import assert_allclose, assert_array_equal
from oracles import blobs, five_blobs, usarrests

import ckmeans

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("Agg")
from matplotlib import pyplot  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402

from ckmeans import plot  # noqa: E402

X = five_blobs()
FIT = ckmeans.kmeans(X, 5, method="lloyd", seed=0, history=True)


@pytest.fixture(autouse=True)
def no_global_changes(monkeypatch):
    monkeypatch.setattr(pyplot, "show", lambda: pytest.fail("show() was called"))
    before = dict(matplotlib.rcParams)
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()
    pyplot.close("all")
    assert dict(matplotlib.rcParams) == before


def test_given_axes_are_used_and_returned():
    calls = [
        (plot.clusters, FIT, X),
        (plot.silhouette, FIT, X),
        (plot.convergence, FIT),
        (plot.sizes, FIT),
        (plot.elbow, ckmeans.choose_k(X, criterion="gap", ks=range(1, 8), seed=0)),
        (plot.histogram, ckmeans.kmeans(X[:, 0], 3), X[:, 0]),
        (plot.clusters, ckmeans.kmeans_1d(X[:, 0], 3), X[:, 0]),
    ]
    for draw, *arguments in calls:
        ax = Figure().add_subplot()
        assert draw(*arguments, ax=ax) is ax
        assert ax.has_data()
    assert not pyplot.get_fignums()


def test_rows_take_their_clusters_colour():
    dots, centers = plot.clusters(FIT, X).collections
    assert_allclose(centers.get_offsets(), FIT.centers)
    assert_array_equal(
        dots.get_facecolors(), centers.get_edgecolors()[FIT.predict(dots.get_offsets())]
    )


def test_names_on_axes_and_rows():
    pandas = pytest.importorskip("pandas")
    rows, states = usarrests()
    frame = pandas.DataFrame(rows, columns=["Murder", "$a$ or $b", "UrbanPop", "Rape"])
    fit = ckmeans.kmeans(frame, 4, standardize=True, seed=0)
    ax = plot.clusters(fit, frame, names=states)
    assert (ax.get_xlabel(), ax.get_ylabel()) == (
        "PC1 (62.0% of variance)",
        "PC2 (24.7% of variance)",
    )
    assert {text.get_text() for text in ax.texts} >= set(states)
    ax = plot.clusters(fit, frame[frame.columns[::-1]], columns=("Rape", 1))
    assert ax.get_xlabel() == "Rape"
    assert_allclose(ax.collections[1].get_offsets(), fit.centers[:, [3, 1]])


@pytest.mark.slow
def test_a_million_rows_are_sampled_with_every_cluster():
    rows = blobs(10**6, 3, 200, dtype="f4")
    rows[0] = 99
    fit = ckmeans.kmeans(rows, init=rows[:200], tol=1e9)
    ax = plot.clusters(fit, rows, columns=(0, 1))
    assert len(ax.collections[0].get_offsets()) < 60_000
    assert ax.collections[0].get_offsets().max() == 99
    assert "of 1,000,000 rows" in ax.get_title()
    assert len(plot.silhouette(fit, rows).patches) == 200


def test_curves_and_circles_carry_the_figures():
    total, *each = plot.convergence(FIT).lines
    assert_allclose(total.get_ydata(), FIT.history.withinss.sum(axis=1))
    assert len(each) == 5
    areas = plot.sizes(FIT).collections[0].get_sizes()
    assert_allclose(areas / areas.sum(), FIT.sizes / len(X))
    assert f"{ckmeans.silhouette(X, FIT.labels).mean():.2f}" in plot.silhouette(FIT, X).get_title()
    choice = ckmeans.choose_k(X, seed=0)
    curve, mark = plot.elbow(choice).lines
    assert_array_equal(curve.get_ydata(), choice.inertia)
    assert mark.get_xdata()[0] == 5
    titles = [ax.get_title() for ax in plot.compare([ckmeans.kmeans(X, 2), FIT], X).axes]
    assert titles[1] == f"lloyd\nk = 5, sum of squares {FIT.inertia:.5g}"


def test_a_cluster_keeps_its_colour_across_panels():
    centers = ckmeans.kmeans(X, 5, seed=0).centers
    fits = [ckmeans.kmeans(X, init=centers), ckmeans.kmeans(X, init=centers[::-1])]
    assert (fits[0].labels != fits[1].labels).any()

    def colours(ax):
        rows = ax.collections[0]
        return rows.get_facecolors()[np.lexsort(rows.get_offsets().T)]

    first, second = map(colours, plot.compare(fits, X).axes)
    assert len(np.unique(first, axis=0)) == 5
    assert_array_equal(first, second)


def test_profiles_show_means_and_the_shares_of_modes():
    rows = [["cat", 1.0], ["cat", 3.0], ["dog", 2.0], ["eel", 50.0], ["eel", None], ["eel", 54.0]]
    fit = ckmeans.kprototypes(rows, 2, gamma=1, seed=0)
    ax = plot.profiles(fit, rows)
    assert [text.get_text() for text in ax.texts] == ["cat\n67%", "eel\n100%", "2", "52"]
    means = ax.collections[0].get_array().reshape(2, 2)[1]
    assert means[0] < 0 < means[1]


def test_profiles_are_exact_and_say_what_they_leave_out():
    rows = blobs(6000, 32, 22)
    rows[::7, 0] = np.nan
    rows[:, 0] *= 2
    fit = ckmeans.kmeans(rows, 22, nan="ignore", seed=0)
    ax = plot.profiles(fit, rows, ax=Figure().add_subplot())
    column = int(ax.get_yticklabels()[0].get_text()[1:])
    cluster = int(ax.get_xticklabels()[0].get_text().split()[0])
    assert ax.texts[0].get_text() == f"{np.nanmean(rows[fit.labels == cluster, column]):.3g}"
    notes = " ".join(ax.get_xlabel().split())
    for part in ("30 of 32 columns", "20 largest of 22 clusters", "missing cells: 858 in x0"):
        assert part in notes


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not kind.startswith("many")])
def test_every_kind_of_fit_has_profiles_and_silhouettes_of_its_own_labels(kind):
    rows, fit = make(kind)
    ax = plot.silhouette(fit, rows, ax=Figure().add_subplot())
    assert f"{np.nanmean(ckmeans.silhouette(rows, fit)):.2f}" in ax.get_title()
    ax = plot.profiles(
        fit.labels if fit.metric == "precomputed" else fit, rows, ax=Figure().add_subplot()
    )
    sizes = [int(label.get_text().split()[1]) for label in ax.get_xticklabels()]
    assert sorted(sizes) == sorted(fit.sizes)[-20:]


def test_stability_bars():
    ax = plot.stability(np.array([0.5, 0.9, 0.7]))
    bars = sorted(ax.patches, key=lambda bar: bar.get_x())
    assert [bar.get_height() for bar in bars] == [0.5, 0.9, 0.7]
    assert len({bar.get_facecolor() for bar in bars}) == 3
    with pytest.raises(TypeError, match="scores must be the array"):
        plot.stability(FIT)


def test_a_histogram_of_times_is_in_their_zone():
    pandas = pytest.importorskip("pandas")
    times = pandas.date_range("2024-05-01 09:00", periods=9, freq="h", tz="Asia/Tokyo").delete(4)
    ax = plot.histogram(ckmeans.kmeans_1d(times, 2), times)
    ax.figure.canvas.draw()
    assert "09:00" in [label.get_text() for label in ax.get_xticklabels()]
    assert ax.child_axes[0].get_xticklabels()[0].get_text() == "2024-05-01 13:00"
    assert "Asia/Tokyo" in ax.get_xlabel()


def test_histogram_bars_add_up_to_the_sizes():
    fit = ckmeans.kmeans_1d(X[:, 0], 4)
    ax = plot.histogram(fit, X[:, 0])
    bars = [patch.get_data() for patch in ax.patches]
    assert_array_equal([(bar.values - bar.baseline).sum() for bar in bars], fit.sizes)
    assert_array_equal([line[0, 0] for line in ax.collections[0].get_segments()], fit.round_breaks)


@pytest.mark.slow
def test_the_animation_saves_and_plays(tmp_path):
    from PIL import Image

    animation = plot.animate(FIT, X)
    animation.save(tmp_path / "run.gif", dpi=40)
    with Image.open(tmp_path / "run.gif") as image:
        assert image.n_frames == FIT.n_iter + 1
    assert animation._repr_html_().count("data:image/png") == FIT.n_iter + 1


def test_bad_arguments():
    cases = {
        "history=True": lambda: plot.convergence(ckmeans.kmeans(X, 2)),
        "one column": lambda: plot.histogram(FIT, X),
        "one text per row": lambda: plot.clusters(FIT, X, names=["a"]),
        "'z', which is not a column": lambda: plot.clusters(FIT, X, columns=("z", 0)),
        "made on 1500": lambda: plot.animate(FIT, X[:9]),
        "fits is empty": lambda: plot.compare([], X),
    }
    for match, call in cases.items():
        with pytest.raises(ValueError, match=match):
            call()
    with pytest.raises(TypeError, match="fit must be a result"):
        plot.clusters(np.ones((3, 2)), FIT)
