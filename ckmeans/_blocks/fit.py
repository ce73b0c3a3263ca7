"""`kmeans_stream`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ckmeans._base import arguments
from ckmeans._base.options import BlockMetric, Init, RowNan
from ckmeans._base.synonyms import naming_synonyms
from ckmeans._blocks.blocks import begin_blocks
from ckmeans._blocks.search import search
from ckmeans._blocks.sources import is_files, open_batches
from ckmeans._blocks.stream import READER_SHARE, StreamBlocks
from ckmeans._calls.running.fitted import is_result
from ckmeans._calls.running.plan import make_plan
from ckmeans._calls.running.run import result_of, warn_of_outcome
from ckmeans._measure.reading import listed, used_columns
from ckmeans._monitor import Step
from ckmeans._result import Clustering


def _joined(parts: list[Any]) -> Any:
    """Empties the list as it copies, so that memory holds the labels about once."""
    labels = np.empty(end := sum(map(len, parts)), np.int32)
    while parts:
        labels[end - len(parts[-1]) : end] = parts[-1]
        end -= len(parts.pop())
    return labels if len(labels) else None


@naming_synonyms
def kmeans_stream(
    source: Any,
    k: int | None = None,
    *,
    columns: Any = None,
    max_memory: float = 10**9,
    weights: str | None = None,
    init: Init = "k-means++",
    fixed: Any = None,
    effort: float = 1.0,
    metric: BlockMetric = "euclidean",
    standardize: bool = False,
    nan: RowNan = "raise",
    seed: int | np.random.Generator | None = None,
    n_threads: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
) -> Clustering:
    """Cluster rows that do not fit in memory, in three reads of their source.

    The first read keeps a weighted sample for the search, the second checks and updates the
    centres, and the third labels the rows. A fourth is made only for a group that the sample
    missed. The rows may be in any order, as long as every read gives the same.

    Parameters
    ----------
    source : path, list, array, dataset, function or iterator
        A Parquet file, folder, glob, address or list, which needs pyarrow; a pyarrow Dataset; an
        array that is read by slices, such as h5py's or Zarr's; a list of batches; or a function
        that returns a new iterator of batches each time. A batch is anything that `kmeans` takes. A
        bare iterator is read once: `labels` is then None, and the sizes and sums are estimates from
        samples.
    k : int, optional
        The number of clusters. It may be left out if `init` holds centres.
    columns : str or list, optional
        The names of the columns to cluster, or their positions in an array. By default, all but the
        weights, a stored pandas index and Hive's partition keys.
    max_memory : int, default 1000000000
        The bytes that the fit may add, beyond one batch and the labels. A limit that is too low for
        a good fit is refused, with the memory that would do.
    weights : str, optional
        The name of a column that holds each row's weight.
    init : str, array of shape (k, d) or Clustering, default "k-means++"
        The start, as for `kmeans`. From given centres, Lloyd's algorithm reads the source once for
        each iteration, until it converges or the callback stops it. A fit is refreshed in three
        reads, or more if its rows have moved far.
    fixed : array of shape (m, d) or Clustering, optional
        Centres that never move, as for `kmeans`.
    effort : float, default 1.0
        Scales the work of the search. Each whole unit above 1 allows one more read.
    metric : str, default "euclidean"
        Or "cosine", "correlation" or "geographic".
    standardize : bool, default False
        Measure each column in its sample standard deviations.
    nan : str, default "raise"
        "omit" leaves out rows with NaN, and labels them -1.
    seed : int or numpy.random.Generator, optional
        One seed and one source give one result, on any number of threads.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.
    callback : callable, optional
        Is called after each update of the centres, as for `kmeans`.
    progress : bool, default False
        Show a progress bar. This needs tqdm.

    Returns
    -------
    Clustering
        Its labels are exact, and in the order of the source.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad, `max_memory` is too small for k, or the source is damaged or changes
        between reads. The message names the file and the row.

    Warns
    -----
    ClusteringWarning
        As for `kmeans`.

    Examples
    --------
    >>> batches = [np.array([[0.0, 0], [9, 8]]), np.array([[0.0, 2], [9, 10]])]
    >>> fit = ckmeans.kmeans_stream(batches, 2)
    >>> fit.labels.tolist(), fit.centers.tolist()
    ([0, 1, 0, 1], [[0.0, 1.0], [9.0, 9.0]])
    """
    measure, finds_scale = begin_blocks(
        "kmeans_stream", init, fixed, metric=metric, standardize=standardize, nan=nan
    )
    max_memory = math.ceil(arguments.positive("max_memory", max_memory))
    if weights is not None and not isinstance(weights, str):
        raise TypeError(
            f"weights must be the name of a column of source, not {type(weights).__name__}"
        )
    columns = listed(columns)
    if is_files(source):
        from ckmeans._blocks.parquet import Files

        files = Files(source)
        names = (
            list(map(str, columns)) if columns else used_columns(measure, files.data, files.fields)
        )
        optional = names if measure.omit_nan else []
        names = list(dict.fromkeys(names if weights is None else [*names, weights]))
        opened = files.source(names, optional, READER_SHARE * max_memory)
    else:
        opened = open_batches(source)
    blocks = StreamBlocks(opened, measure, columns, weights, max_memory)
    plan = make_plan(
        replace(blocks.shape, n=2**63),
        k,
        init,
        fixed=fixed,
        method="lloyd",
        options=("kmeans_stream",),
        effort=effort,
        seed=seed,
        n_threads=n_threads,
        callback=callback,
        progress=progress,
    )
    outcome = search(
        blocks, plan, is_refresh=is_result(init), finds_scale=finds_scale, title="kmeans_stream"
    )
    outcome.labels = _joined(outcome.labels)
    fit = result_of(blocks.shape, plan, outcome)
    warn_of_outcome(blocks.shape, plan, fit)
    return fit
