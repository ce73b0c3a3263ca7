"""Opens saved models, in every released format of docs/saved-models.md."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Hashable
from typing import Any, cast

import numpy as np

from ckmeans._base.archive import Archive, File, is_open_file, path_name
from ckmeans._base.arguments import DISTANCES, FIT_METRICS, METHODS, STOP_REASONS
from ckmeans._base.values import from_text
from ckmeans._calls.fits.many import Clusterings
from ckmeans._gate.dates import Timeline
from ckmeans._gate.factors import is_missing
from ckmeans._prototypes import Prototypes
from ckmeans._result import Clustering, History
from ckmeans._result_1d import Clustering1D

FORMAT = 4
_SCALARS = {
    "inertia": "f",
    "totss": "f",
    "n_iter": "i",
    "converged": "b",
    "method": "U",
    "metric": "U",
}


def _require(condition: Any, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)


def _check(fields: dict[str, Any]) -> None:
    """Refuses values that no fit could have had."""
    labels, sizes, scale = fields["labels"], fields["sizes"], fields["scale"]
    medoids = fields["medoids"]
    _require(
        fields["metric"] in (FIT_METRICS if medoids is None else DISTANCES), "its metric is unknown"
    )
    n_sites = fields["centers"].shape[-1] if fields["metric"] == "precomputed" else math.inf
    _require(
        medoids is None or ((medoids >= 0) & (medoids < n_sites)).all(),
        "its medoids are out of range",
    )
    _require(0 <= fields["_n_fixed"] <= len(sizes), "its n_fixed is out of range")
    _require(fields["method"] in METHODS, "its method is unknown")
    _require(fields["stop_reason"] in STOP_REASONS, "its stop_reason is unknown")
    _require(fields["n_iter"] >= 0, "its n_iter is negative")
    _require(scale is None or (np.isfinite(scale) & (scale > 0)).all(), "its scale is not positive")
    sums = np.append(fields["withinss"], [fields["inertia"], fields["totss"]])
    _require(np.isfinite(sums).all(), "its sums are not finite")
    _require(
        math.isclose(fields["withinss"].sum(), fields["inertia"], rel_tol=1e-6, abs_tol=1e-300),
        "its withinss and inertia disagree",
    )
    _require((sizes >= 0).all(), "its sizes are negative")
    if labels is None:
        return
    _require(((labels >= -1) & (labels < len(sizes))).all(), "its labels are out of range")
    counts = np.bincount(labels + 1, minlength=len(sizes) + 1)[1:]
    _require(np.array_equal(counts, sizes), "its labels and sizes disagree")


def _with_modes(archive: Archive, numbers: Any) -> Any:
    categorical = archive.read("categorical", "i", (-1,)).tolist()
    modes, d = from_text(archive.read("modes", "U", ())), numbers.shape[1] + len(categorical)
    _require(
        categorical == sorted(set(categorical) & set(range(d))),
        "its categorical columns are out of range",
    )
    centers = np.empty((len(numbers), d), object)
    centers[:, [at for at in range(d) if at not in categorical]] = numbers
    for center, own in zip(centers, modes, strict=True):
        for at, mode in zip(categorical, own, strict=True):
            _require(
                isinstance(mode, Hashable) and ("medoids" in archive or not is_missing(mode)),
                "one of its modes is not a category",
            )
            center[at] = mode
    return centers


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
    _require(
        fields["centers"].size and np.isfinite(fields["centers"]).all(),
        "its centres are empty or not finite",
    )
    _require(np.isin(fields["_method"], range(len(METHODS))).all(), "its method is unknown")
    reasons = fields["_stop_reason"]
    _require(
        reasons is None or np.isin(reasons, range(len(STOP_REASONS))).all(),
        "its stop_reason is unknown",
    )
    _require(((found >= 1) & (found <= k)).all(), "its k is out of range")
    _require(((labels >= -1) & (labels < found[:, None])).all(), "its labels are out of range")
    _require(
        np.array_equal((labels >= 0).sum(axis=1), sizes.sum(axis=1)),
        "its labels and sizes disagree",
    )
    return Clusterings(**fields)


def _read_labels(archive: Archive, n_labelled: int) -> Any:
    if "labels" not in archive and archive.read("ckmeans_format", "iu", ()) >= 4:
        return None
    has_all = archive.shape_of("labels") == (n_labelled,)
    return archive.read("labels", np.int32, (n_labelled if has_all else -1,))


def _restore(archive: Archive) -> Clustering | Clusterings:
    for name in archive.read("contents", "U", (-1,)).tolist():
        if name not in archive:
            raise KeyError(name)
    if "k" in archive:
        return _restore_many(archive)
    one_column = "ranges" in archive
    k = len(sizes := archive.read("sizes", np.int64, (-1,)))
    kind = archive.read("origin", "Mm", (1,)).dtype.kind if "origin" in archive else "f"
    centers = archive.read("centers", kind, (-1,) if one_column else (-1, -1))
    may_have_gaps = archive.read("metric", "U", ()) == "gower"
    is_valid = ~np.isinf(centers) if may_have_gaps else np.isfinite(centers)
    _require(k and is_valid.all(), "its centres are empty or not finite")
    _require(len(centers) == k, "sizes has the wrong shape")
    n_numeric = centers.size // k
    if "modes" in archive:
        centers = _with_modes(archive, centers)
    d = centers.size // k
    _require(d, "its centres are empty")
    names = archive.get("feature_names", "U", (d,))
    fields = {name: archive.read(name, kind, ()) for name, kind in _SCALARS.items()}
    fields |= {
        "centers": centers,
        "sizes": sizes,
        "labels": _read_labels(archive, int(sizes.sum())),
        "withinss": archive.read("withinss", np.float64, (k,)),
        "scale": archive.get("scale", np.float64, (n_numeric,)),
        "seed": archive.get("seed", "u", ()),
        "stop_reason": archive.get("stop_reason", "U", ()),
        "feature_names": None if names is None else tuple(names.tolist()),
        "_omit_nan": archive.read("omit_nan", "b", ()),
        "_ignore_nan": bool(archive.get("ignore_nan", "b", ())),
        "medoids": archive.get("medoids", np.int64, (k,)),
        "loads": archive.get("loads", np.float64, (k,)),
        "_limits": archive.read("capacity", np.float64, (2, k))
        if "loads" in archive
        else archive.get("limits", np.int64, (2, k)),
        "_order": archive.get("order", np.int8, (-1, -1)),
        "_n_fixed": archive.get("n_fixed", "i", ()) or 0,
        "_numbered": bool(archive.get("numbered", "b", ())),
    }
    _check(fields)
    if "history_centers" in archive:
        steps = fields["n_iter"] + 1
        fields["history"] = History(
            archive.read("history_centers", "f", (steps, k, d)),
            archive.read("history_labels", np.int32, (steps, len(fields["labels"]))),
            archive.read("history_withinss", np.float64, (steps, k)),
        )
    if "modes" in archive:
        gamma = float(archive.read("gamma", "fi", ()))  # released k-modes models have an integer
        _require(0 < gamma < math.inf, "its gamma is not positive")
        categorical = tuple(archive.read("categorical", "i", (-1,)).tolist())
        if (text := archive.get("seen", "U", ())) is not None:
            seen = tuple(
                None if one is None else frozenset(map(str, one)) for one in json.loads(text)
            )
            _require(len(seen) == len(categorical), "its lists of seen values are too few or many")
            fields["_seen"] = seen
        return Prototypes(**fields, gamma=gamma, categorical=categorical)
    if not one_column:
        return Clustering(**fields)
    if "bic" in archive:
        ks = archive.read("bic_k", "i", (-1,)).tolist()
        fields["bic"] = dict(zip(ks, archive.read("bic", "f", (len(ks),)).tolist(), strict=True))
    if kind != "f":
        fields["_timeline"] = Timeline(
            archive.read("origin", kind, (1,)).reshape(()), archive.get("zone", "U", ())
        )
        fields["_ticks"] = archive.read("ticks", np.float64, (k,))
    ranges = archive.read("ranges", np.float64 if kind == "f" else kind, (k, 2))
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
