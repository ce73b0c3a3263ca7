"""Opens saved models, in every released format of docs/saved-models.md."""

from __future__ import annotations

import io
import math
from typing import Any, cast

import numpy as np

from ckmeans._base.archive import Archive, File, is_open_file, path_name, require
from ckmeans._base.arguments import METHODS, STOP_REASONS
from ckmeans._calls.fits.many import Clusterings
from ckmeans._ckmeans import MAX_ROWS_32
from ckmeans._core import Limits
from ckmeans._measure.stored import restore_measure
from ckmeans._result import Clustering, History, Prototypes, Recall
from ckmeans._result_1d import Clustering1D

FORMAT = 6
_SCALARS = {
    "inertia": "f",
    "totss": "f",
    "n_iter": "i",
    "converged": "b",
    "method": "U",
}


def _check(fields: dict[str, Any]) -> None:
    """Refuses values that no fit could have had."""
    labels, sizes, medoids, measure = (
        fields[name] for name in ("labels", "sizes", "medoids", "_measure")
    )
    n_sites = measure.width if measure.is_matrix else math.inf
    if (sites := fields["_sites"]) is not None:
        require(
            medoids is not None and sites.shape[1] in (0, measure.width), "its sites do not suit it"
        )
        n_sites = len(sites)
    require(
        fields["_max_distance"] is None or fields["_max_distance"] > 0,
        "its max_distance is not positive",
    )
    require(
        medoids is None or ((medoids >= 0) & (medoids < n_sites)).all(),
        "its medoids are out of range",
    )
    require(0 <= fields["_n_fixed"] <= len(sizes), "its n_fixed is out of range")
    require(fields["method"] in METHODS, "its method is unknown")
    require(fields["stop_reason"] in STOP_REASONS, "its stop_reason is unknown")
    require(fields["n_iter"] >= 0, "its n_iter is negative")
    sums = np.append(fields["withinss"], [fields["inertia"], fields["totss"]])
    require(np.isfinite(sums).all(), "its sums are not finite")
    require(
        math.isclose(fields["withinss"].sum(), fields["inertia"], rel_tol=1e-6, abs_tol=1e-300),
        "its withinss and inertia disagree",
    )
    offsets = fields["offsets"]
    require(offsets is None or np.isfinite(offsets).all(), "its offsets are not finite")
    require((sizes >= 0).all(), "its sizes are negative")
    if labels is None:
        return
    require(((labels >= -1) & (labels < len(sizes))).all(), "its labels are out of range")
    counts = np.bincount(labels + 1, minlength=len(sizes) + 1)[1:]
    require(np.array_equal(counts, sizes), "its labels and sizes disagree")


def _restore_many(archive: Archive) -> Clusterings:
    m, k = (sizes := archive.read("sizes", np.int64, (-1, -1))).shape
    is_flat = "ranges" in archive
    fields = {name: archive.read(name, np.float64, (m,)) for name in ("inertia", "totss")}
    fields |= {
        "centers": archive.read("centers", "f", (m, k) if is_flat else (m, k, -1)),
        "labels": archive.read("labels", np.int32, (m, -1)),
        "k": archive.read("k", np.int64, (m,)),
        "sizes": sizes,
        "withinss": archive.read("withinss", np.float64, (m, k)),
        "seed": archive.read("seed", "u", ()),
        "_n_iter": archive.read("n_iter", np.int64, (m,)),
        "_converged": archive.read("converged", np.int32, (m,)),
        "_stop_reason": archive.get("stop_reason", np.int32, (m,)),
        "_method": archive.read("method", np.int32, (m,)),
        "_ranges": archive.get("ranges", np.float64, (m, k, 2)),
        "_omit_nan": archive.read("omit_nan", "b", ()),
    }
    labels, found = fields["labels"], fields["k"]
    require(
        fields["centers"].size and np.isfinite(fields["centers"]).all(),
        "its centres are empty or not finite",
    )
    require(np.isin(fields["_method"], range(len(METHODS))).all(), "its method is unknown")
    reasons = fields["_stop_reason"]
    require(
        reasons is None or np.isin(reasons, range(len(STOP_REASONS))).all(),
        "its stop_reason is unknown",
    )
    require(((found >= 1) & (found <= k)).all(), "its k is out of range")
    require(((labels >= -1) & (labels < found[:, None])).all(), "its labels are out of range")
    require(
        np.array_equal((labels >= 0).sum(axis=1), sizes.sum(axis=1)),
        "its labels and sizes disagree",
    )
    return Clusterings(**fields)


def _read_labels(archive: Archive, n_labelled: int) -> Any:
    if "labels" not in archive and archive.read("ckmeans_format", "iu", ()) >= 4:
        return None
    has_all = archive.shape_of("labels") == (n_labelled,)
    return archive.read("labels", np.int32, (n_labelled if has_all else -1,))


def _read_limits(archive: Archive, sizes: Any) -> Limits | None:
    """Before `limit_rule`, a file had the number of rows in place of no upper limit."""
    rule, k, n = archive.get("limit_rule", "U", ()), len(sizes), int(sizes.sum())
    require(rule in (None, "sizes", "equal", "capacity", "demand"), "its limit_rule is unknown")
    if "loads" in archive:
        return Limits(*archive.read("capacity", np.float64, (2, k)), rule or "capacity")  # type: ignore[call-arg]
    if "limits" not in archive:
        return None
    low, high = archive.read("limits", np.int64, (2, k))
    if rule is not None:
        return Limits(low, high, rule)
    is_equal = (low == n // k).all() and (high == -(-n // k)).all()
    return Limits(low, np.where(high < n, high, MAX_ROWS_32), "equal" if is_equal else "sizes")


def _restore(archive: Archive) -> Clustering | Clusterings:
    for name in archive.read("contents", "U", (-1,)).tolist():
        if name not in archive:
            raise KeyError(name)
    if "k" in archive:
        return _restore_many(archive)
    k = len(sizes := archive.read("sizes", np.int64, (-1,)))
    measure, centers = restore_measure(archive, k)
    d = measure.width or 0
    fields = {name: archive.read(name, kind, ()) for name, kind in _SCALARS.items()}
    fields |= {
        "centers": centers,
        "sizes": sizes,
        "labels": _read_labels(archive, int(sizes.sum())),
        "withinss": archive.read("withinss", np.float64, (k,)),
        "seed": archive.get("seed", "u", ()),
        "stop_reason": archive.get("stop_reason", "U", ()),
        "medoids": archive.get("medoids", np.int64, (k,)),
        "loads": archive.get("loads", np.float64, (k,)),
        "offsets": archive.get("offsets", np.float64, (k,)),
        "_measure": measure,
        "_limits": _read_limits(archive, sizes),
        "_candidates": archive.get("candidates", np.uint64, (2, -1)),
        "_sites": archive.get("sites", np.float64, (-1, -1)),
        "_max_distance": archive.get("max_distance", "f", ()),
        "_quantiles": archive.get(
            "quantiles",
            np.float64,
            (3, d - len(measure.schema.categories if measure.schema else ())),
        ),
        "_order": archive.get("order", np.int8, (-1, -1)),
        "_n_fixed": archive.get("n_fixed", "i", ()) or 0,
    }
    _check(fields)
    if "recall" in archive:
        fields["recall"] = Recall.of(archive.read("recall", np.float64, (2, k)))
    if "history_centers" in archive:
        steps = fields["n_iter"] + 1
        fields["history"] = History(
            archive.read("history_centers", "f", (steps, k, d)),
            archive.read("history_labels", np.int32, (steps, len(fields["labels"]))),
            archive.read("history_withinss", np.float64, (steps, k)),
        )
    if "ranges" not in archive:
        return (Clustering if measure.schema is None else Prototypes)(**fields)
    if "bic" in archive:
        ks = archive.read("bic_k", "i", (-1,)).tolist()
        fields["bic"] = dict(zip(ks, archive.read("bic", "f", (len(ks),)).tolist(), strict=True))
    if measure.timeline is not None:
        fields["_ticks"] = archive.read("ticks", np.float64, (k,))
    ranges = archive.read("ranges", centers.dtype.kind if measure.timeline else np.float64, (k, 2))
    return Clustering1D(**fields, _ranges=ranges)


def load(path: File) -> Clustering:
    """Read a result that its `save` method wrote, in this release or an earlier one.

    Nothing in the file is executed.

    Parameters
    ----------
    path : str, path or binary file
        The file. An open one is read from where it stands to its end.

    Returns
    -------
    Clustering, Clustering1D, Prototypes or Clusterings
        The result as it was saved. That of a fit on Dask comes back as a `Clustering`. A type
        checker takes every result for one; narrow it with `isinstance` where you need more.

    Raises
    ------
    ValueError
        If the file is damaged, is no saved model, or has a newer format than this release knows.
    OSError
        If it cannot be read.

    Examples
    --------
    >>> ckmeans.kmeans([[0, 0], [0, 1], [9, 9]], 2).save("model.npz")
    >>> ckmeans.load("model.npz").predict([[8, 8]]).tolist()
    [1]
    """
    is_open = is_open_file(path, "read")
    name = str(getattr(path, "name", "the file")) if is_open else path_name(path)
    with io.BytesIO(cast(Any, path).read()) if is_open else open(name, "rb") as file:
        if file.read(2) != b"PK":
            raise ValueError(f"{name} is not a saved ckmeans model: it is not a .npz file")
        try:
            archive = Archive(file)
            version = archive.get("ckmeans_format", "iu", ()) or 0
            if 1 <= version <= FORMAT:
                return cast(Clustering, _restore(archive))
        except (MemoryError, ImportError):
            raise
        except Exception as error:  # zipfile and NumPy have many ways to report damage
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"{name} is truncated or damaged: {cause}") from error
    if version < 1:
        raise ValueError(f"{name} is not a saved ckmeans model: it has no format version")
    raise ValueError(
        f"{name} has format {version}, which is newer than the format {FORMAT} "
        "that this ckmeans reads; upgrade ckmeans"
    )
