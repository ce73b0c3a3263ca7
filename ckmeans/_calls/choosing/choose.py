"""`choose_k`."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ckmeans._base import arguments
from ckmeans._base.errors import warn
from ckmeans._base.options import Criterion
from ckmeans._base.progress import progress_bar
from ckmeans._base.synonyms import TAKES_NO_NAN
from ckmeans._calls.choosing import criteria
from ckmeans._calls.choosing.bend import Combined
from ckmeans._calls.choosing.evidence import weigh_evidence
from ckmeans._calls.choosing.recording import spread
from ckmeans._calls.choosing.result import KChoice
from ckmeans._calls.choosing.sweep import Hunt, Score, look_past, refit, sweep
from ckmeans._calls.running.learn import learn
from ckmeans._calls.running.plan import MEASURING, Plan, make_plan
from ckmeans._measure.clashes import check_options, chosen
from ckmeans._measure.rows import Rows
from ckmeans._mistakes import find_mistakes
from ckmeans._result import Clustering

CRITERIA = ("calinski-harabasz", "elbow", "silhouette", "davies-bouldin", "gap", "combined")
_PLANNING = (
    *("init", "method", "effort", "n_init", "max_iter", "tol", "seed", "n_threads", "history"),
    *("callback", "progress"),
)
_CLEARLY_BETTER = 1.1  # on uniform rows, Calinski-Harabasz wanders by less than this factor
# A runner-up has this share of the best score, at a k that differs by more than this factor.
_CLOSE, _APART = 0.75, 1.1


def _pick(criterion: str, scores: dict[str, NDArray[np.float64]], gap_se: Any) -> int | None:
    """The position of the chosen k, or None if the criterion has no answer."""
    values = scores[criterion]
    if np.isnan(values).all() or (criterion == "elbow" and values.max() < criteria.LEAST_BEND):
        return None
    if criterion == "gap":  # the first k that the next does not beat by a standard error
        return int(np.append(values[:-1] >= values[1:] - gap_se[1:], True).argmax())
    return int(np.nanargmin(values) if criterion == "davies-bouldin" else np.nanargmax(values))


def _decide(
    criterion: str,
    fits: list[Clustering],
    scores: dict[str, NDArray[np.float64]],
    gap_se: Any,
    notes: list[str],
) -> tuple[str, int]:
    at = _pick(criterion, scores, gap_se)
    if at is None and criterion == "elbow":
        cause = "it takes at least 3 values of k" if len(fits) < 3 else "the curve has no bend"
        notes.append(f"there is no elbow ({cause}); calinski-harabasz chose instead")
        return _decide(CRITERIA[0], fits, scores, gap_se, notes)
    if at is None:
        notes.append(f"{criterion} is not defined for these ks; the lowest was taken")
        return criterion, fits[0].k
    k, floor = fits[at].k, 1 if criterion == "gap" else 2
    if at == len(fits) - 1 and fits[at].inertia > 0:
        notes.append(f"k={k} is at the upper edge of the range; try higher ks")
    elif at == 0 and k > floor:
        notes.append(f"k={k} is at the lower edge of the range; try lower ks")
    return criterion, k


def _read_ks(ks: Any, n: int) -> tuple[list[int], list[str]]:
    if isinstance(ks, str) or not isinstance(ks, Iterable):
        raise TypeError(f"ks must be a sequence such as range(1, 11), or 'auto', not {ks!r}")
    if isinstance(ks, range) and ks:  # it may be far too long to list
        arguments.count("each of ks", max(ks[0], ks[-1]))
        ks = (ks if ks.step > 0 else ks[::-1])[: n + 1]
    asked = sorted({arguments.count("each of ks", k) for k in ks})
    if not asked:
        raise ValueError("ks is empty")
    if asked[0] > n:
        raise ValueError(f"ks starts at {asked[0]}, above the number of rows of X ({n})")
    notes = [f"ks was cut to the number of rows ({n})"] if asked[-1] > n else []
    if isinstance(ks, tuple) and len(ks) == 2 and ks[1] > ks[0] + 1:
        raise ValueError(
            f"ks={ks} could be a range or two values; pass range({ks[0]}, {ks[1] + 1}) or "
            f"{list(ks)}"
        )
    return [k for k in asked if k <= n], notes


def _scorer(criterion: str, rows: Rows, plan: Plan) -> Score:
    """Calinski-Harabasz stands in for the elbow and the gap, which need an even range of k."""
    if criterion == "combined":
        return Combined(rows, plan.n_threads)

    @functools.cache
    def score(fit: Clustering) -> float:
        if criterion == "silhouette":
            return criteria.mean_silhouette(rows, fit, plan.n_threads)
        if criterion == "davies-bouldin":
            return -criteria.davies_bouldin(rows, fit, plan.n_threads)
        return criteria.calinski_harabasz(rows, fit)

    return lambda fits: list(map(score, fits))


def _judge(
    k: int, ks: NDArray[np.int64], scores: NDArray[np.float64], evidence: str
) -> tuple[int | None, str | None]:
    """A close runner-up if there is one, and a sentence on how clear the choice was."""
    best = scores[ks == k][0]
    others = np.where((ks > k * _APART) | (ks < k / _APART), np.nan_to_num(scores), 0)
    if not best > 0:
        return None, None
    rival, share = int(ks[others.argmax()]), max(others.max() / best, 0)
    if share >= _CLOSE:
        return rival, f"The choice is close: k = {rival} scores {share:.0%} of the best."
    opening = "The choice is clear: no" if evidence == "clear" else "No"
    return None, f"{opening} rival scores over {max(share, 0.01):.0%} of the best."


def _shown(fits: Iterable[Clustering], plan: Plan, total: int | None) -> list[Clustering]:
    return list(
        progress_bar(iterable=fits, total=total, desc="choose_k", unit="k")
        if plan.progress
        else fits
    )


def _check_past_the_end(rows: Rows, plan: Plan, fits: list[Clustering], notes: list[str]) -> None:
    within = np.nanmax([0, *(criteria.calinski_harabasz(rows, fit) for fit in fits)])
    for fit in look_past(rows, plan, fits[-1]):
        if criteria.calinski_harabasz(rows, fit) > _CLEARLY_BETTER * within:
            notes.append(f"k={fit.k}, past the end of ks, scores clearly better; try ks='auto'")
            return


def _score_all(
    rows: Rows, plan: Plan, fits: list[Clustering], asked: list[str], first: Score
) -> tuple[dict[str, NDArray[np.float64]], NDArray[np.float64] | None]:
    """The cheap scores and those that were asked for, and the gap's standard errors."""
    ks, inertia = np.array([fit.k for fit in fits]), np.array([fit.inertia for fit in fits])
    scores = {
        "calinski-harabasz": np.array([criteria.calinski_harabasz(rows, fit) for fit in fits]),
        "elbow": criteria.elbow(ks, inertia),
        "davies-bouldin": np.array(
            [criteria.davies_bouldin(rows, fit, plan.n_threads) for fit in fits]
        ),
    }
    for name in ("silhouette", "combined"):
        if name in asked:
            scores[name] = np.array(
                (first if name == asked[0] else _scorer(name, rows, plan))(fits)
            )
    if "gap" not in asked:
        return scores, None
    quiet = replace(plan, history=False, callback=None, progress=False)
    scores["gap"], errors = criteria.gap(
        rows, fits, lambda drawn: list(sweep(drawn, ks.tolist(), quiet)), plan.seed
    )
    return scores, errors


def choose_k(
    X: Any,
    ks: Iterable[int] | Literal["auto"] | None = None,
    *,
    criterion: Criterion | list[Criterion] | tuple[Criterion, ...] | None = None,
    **kmeans_options: Any,
) -> KChoice:
    """Fit several numbers of clusters, and choose one.

    Each fit starts from the one before it. The best is then compared with single clouds that are
    like the rows, which gives the `evidence`. Passing any of the fits' `seed` repeats the whole
    call.

    Parameters
    ----------
    X : array, data frame or sparse matrix of shape (n, d)
        The rows.
    ks : integers or "auto", optional
        The values to try. "auto" finds its own range: it widens k in steps, and then narrows in on
        the best. That is the default, unless a criterion is named; then it is range(1, 11).
    criterion : str or list of str, optional
        One of "combined", "calinski-harabasz", "elbow", "silhouette", "davies-bouldin" and "gap".
        Of several, the first chooses. The default is "combined" for "auto", where it answers k = 1
        if the rows show no clusters, and "calinski-harabasz" for a given range.
    **kmeans_options
        Any keyword of `kmeans`, except limits, `fixed` and centres as `init`. With `categorical`,
        `kprototypes` makes the fits. With a metric that only `kmedoids` has, `kmedoids` does.

    Returns
    -------
    KChoice
        The chosen k, with every fit and score.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad. The message names it, and the row and column of a bad cell.

    Warns
    -----
    ClusteringWarning
        If the rows show no distinct clusters, if the choice is at an edge of `ks` or a higher k
        scores clearly better, and for the columns that `kmeans` warns of.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=900) + np.arange(900) % 3 * 8
    >>> choice = ckmeans.choose_k(x, seed=0)
    >>> choice.k, choice.best.sizes.tolist()
    (3, [300, 300, 300])
    """
    if ks is None:
        ks = "auto" if criterion is None else range(1, 11)
    is_auto = isinstance(ks, str) and ks == "auto"
    if criterion is None:
        criterion = "combined" if is_auto else "calinski-harabasz"
    named = criterion if isinstance(criterion, list | tuple) and criterion else [criterion]
    asked = [arguments.one_of("criterion", name, CRITERIA) for name in named]
    limits = chosen(
        **{name: kmeans_options.pop(name, None) for name in ("sizes", "capacity", "fixed")}
    )
    check_options("choose_k", *limits)
    if "categorical" in kmeans_options and "nan" in kmeans_options:
        raise TypeError(f"choose_k() with `categorical` {TAKES_NO_NAN}")
    if (
        unknown := kmeans_options.keys() - {*MEASURING, *_PLANNING}
        | {"has_medoids"} & kmeans_options.keys()
    ):
        raise TypeError(f"choose_k() got an unexpected keyword argument {min(unknown)!r}")
    arguments.one_of("init", kmeans_options.get("init", "k-means++"), arguments.INITS)
    metric = str(kmeans_options.get("metric"))
    rows = learn(
        X,
        *(f"criterion={name!r}" for name in asked),
        has_medoids=metric in arguments.DISTANCES and metric not in arguments.FIT_METRICS,
        n_threads=kmeans_options.get("n_threads"),
        **{name: kmeans_options.pop(name) for name in MEASURING if name in kmeans_options},
    )
    wanted, notes = ([1], []) if is_auto else _read_ks(ks, rows.n)
    plan = make_plan(rows, wanted[-1], **kmeans_options)

    silent = replace(plan, progress=False)
    spread_rows = spread(rows)
    scored = spread_rows if is_auto else rows
    score = _scorer(asked[0], scored, plan)
    if is_auto:
        hunt = Hunt(scored, silent, score, by_bend=asked[0] == "combined")
        _shown(hunt.run(), plan, None)
        fits = hunt.fits()
    else:
        fits = _shown(sweep(rows, wanted, silent), plan, len(wanted))
    returned = refit(rows, silent, fits) if is_auto else {fit.k: fit for fit in fits}
    found = np.array([fit.k for fit in fits])
    if found[-1] < wanted[-1]:
        notes.append(f"ks was cut to the number of distinct rows ({found[-1]})")
    if plan.callback is None and (late := [fit.k for fit in fits if not fit.converged]):
        notes.append(f"the fits for k in {late} did not converge within max_iter={plan.max_iter}")
    scores, gap_se = _score_all(scored, plan, fits, asked, score)
    count = len(returned)  # spread rows may have more clusters than the recorded ones can fill
    fits, found, gap_se = fits[:count], found[:count], None if gap_se is None else gap_se[:count]
    scores = {name: values[:count] for name, values in scores.items()}
    n_notes = len(notes)
    chosen_by, k = _decide(asked[0], list(returned.values()), scores, gap_se, notes)
    best = returned[k]
    evidence = weigh_evidence(spread_rows, best if k > 1 or len(fits) == 1 else returned[fits[1].k])
    runner_up, verdict = (
        _judge(k, found, scores[chosen_by], evidence.grade)
        if chosen_by == "combined"
        else (None, None)
    )
    if is_auto and evidence.grade == "none":
        outcome = "so k is 1" if chosen_by == "combined" else f"and k={k} only scored best"
        notes[n_notes:] = [
            f"there is no clear choice: the rows show no distinct clusters, {outcome}"
        ]
        if chosen_by == "combined" and k > 1:
            k, runner_up, verdict = 1, k, f"If you need segments anyway, the best cut is fits[{k}]."
    elif not is_auto and len(notes) == n_notes and found[-1] == wanted[-1]:
        _check_past_the_end(rows, plan, fits, notes)
    # A column that drowns the others shows best in the fewest clusters that cut the rows at all.
    cut = returned[min((own for own in returned if own > 1), default=k)]
    for note in [*notes, *find_mistakes(rows, cut._centers_for(rows), cut.labels)]:
        warn(note)
    return KChoice(
        k=k,
        criterion=chosen_by,
        ks=found,
        inertia=np.array([fit.inertia for fit in returned.values()]),
        scores=scores,
        gap_se=gap_se,
        fits=returned,
        notes=tuple(notes),
        runner_up=runner_up,
        evidence=evidence.grade,
        _verdict=" ".join(filter(None, [evidence.sentence, verdict])),
    )
