"""The table that a fit prints as."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from ckmeans._base.table import ELLIPSIS, Table, amounts, shown, texts, with_gap
from ckmeans._measure.measure import Measure

Columns = list[tuple[str, NDArray[Any] | None]]
_SHOWN_CLUSTERS, _SHOWN_COLUMNS = 20, 6


def center_columns(centers: NDArray[Any], measure: Measure, most: int | None) -> Columns:
    names, schema = measure.names, measure.schema
    if measure.is_matrix:
        return []

    def column(j: int) -> NDArray[Any]:
        is_number = schema is not None and schema.columns[j].kind == "number"
        return centers[:, j].astype(float) if is_number else centers[:, j]

    return [
        ("...", None) if j == ELLIPSIS else (names[j] if names else f"x{j}", column(j))
        for j in shown(centers.shape[1], most or _SHOWN_COLUMNS * (2 if schema else 1))
    ]


def table_of(fit: Any, measure: Measure, centers: Columns) -> Table:
    positions = shown(fit.k, _SHOWN_CLUSTERS)
    kept = [position for position in positions if position != ELLIPSIS]
    columns = [("cluster", list(map(str, kept))), ("size", list(map(str, fit.sizes[kept])))]
    if fit.loads is not None:
        columns.append(("load", amounts(fit.loads[kept])))
    if fit.medoids is not None:
        columns.append(("medoid", list(map(str, fit.medoids[kept]))))
    columns.append(("withinss", [f"{own:.6g}" for own in fit.withinss[kept]]))
    for name, values in centers:
        columns.append((name, ["..."] * len(kept) if values is None else texts(values[kept])))
    remarks = {
        fit.method: True,
        f"{fit.n_iter} iteration{'s' * (fit.n_iter != 1)}": fit.method != "optimal",
        "not converged": not fit.converged,
        f"stopped by {fit.stop_reason}": bool(fit.stop_reason) and fit.method != "optimal",
        **dict.fromkeys(measure.remarks, True),
    }
    how = ", ".join(remark for remark, applies in remarks.items() if applies)
    share = f" ({fit.betweenss / fit.totss:.1%} of totss {fit.totss:.6g})" if fit.totss else ""
    return Table(
        f"{measure.title}: {fit.sizes.sum()} rows in {fit.k} cluster{'s' * (fit.k != 1)} ({how})",
        [(name, with_gap(cells, positions)) for name, cells in columns],
        [f"inertia {fit.inertia:.6g}, betweenss {fit.betweenss:.6g}{share}"],
    )
