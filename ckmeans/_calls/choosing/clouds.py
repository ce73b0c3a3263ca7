"""Draws tables that are as like a given one as a single cloud can be.

They keep its rank correlations (a Gaussian copula), its missing cells, and each column's
distribution, made unimodal.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# A distribution is fitted at so many evenly spaced ranks, and at each of the outermost so many.
_KNOTS, _TAIL_KNOTS = 48, 12
# Columns add up to a constant if their correlations have an eigenvalue below this, which leaves
# room for shares that were rounded.
_CONSTANT_SUM = 0.02


class _Pool(NamedTuple):
    """Neighbouring intervals that share one density."""

    start: int
    width: float
    size: float


def _falling_fits(widths: list[float], counts: list[float]) -> tuple[list[float], list[int]]:
    """Pools neighbouring intervals until the spacings of their values fall.

    For each prefix of the intervals, returns its negative log-likelihood and its last pool's start.
    """
    pools: list[_Pool] = []
    costs, starts = [0.0], [0]
    for start, (width, count) in enumerate(zip(widths, counts, strict=True)):
        pool = _Pool(start, width, count)
        while pools and pools[-1].width * pool.size <= pool.width * pools[-1].size:
            last = pools.pop()
            pool = _Pool(last.start, pool.width + last.width, pool.size + last.size)
        pools.append(pool)
        costs.append(costs[pool.start] + pool.size * float(np.log(pool.width / pool.size)))
        starts.append(pool.start)
    return costs, starts


def _unimodal(column: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The shares and quantiles of the likeliest distribution whose spacings fall and then rise."""
    values = np.sort(column[~np.isnan(column)])
    n = len(values)
    if n < 2 or values[0] == values[-1]:
        return np.zeros(1), values[:1] if n else np.zeros(1)
    tail = np.arange(min(_TAIL_KNOTS, n))
    knots = np.unique(
        np.concatenate([tail, np.linspace(0, n - 1, _KNOTS).astype(int), n - 1 - tail])
    )
    widths = np.maximum(np.diff(values[knots]) / (values[-1] - values[0]), 1e-12).tolist()
    counts = np.diff(knots).tolist()
    (left, left_starts), (right, right_starts) = (
        _falling_fits(widths[::way], counts[::way]) for way in (1, -1)
    )
    kept = [int(np.argmin(np.add(left, right[::-1])))]
    while kept[0] > 0:
        kept.insert(0, left_starts[kept[0]])
    while kept[-1] < len(widths):
        kept.append(len(widths) - right_starts[len(widths) - kept[-1]])
    return knots[kept] / (n - 1), values[knots[kept]]


def _copula_root(values: NDArray[np.float64], varies: list[bool]) -> NDArray[np.float64]:
    """A square root of the Gaussian correlations that give the columns' rank correlations."""
    is_present = ~np.isnan(values)
    ranks = np.argsort(np.argsort(values + 0.0, axis=0, kind="stable"), axis=0)
    counts = np.maximum(is_present.sum(axis=0), 1)
    scores = np.where(is_present, (ranks + 0.5) / counts - 0.5, 0) * varies
    pairs = is_present.T.astype(float) @ is_present
    spearman = np.clip(12 * scores.T @ scores / np.maximum(pairs, 1), -1, 1)
    correlations = 2 * np.sin(np.pi / 6 * spearman)
    np.fill_diagonal(correlations, 1)
    variances, axes = np.linalg.eigh(correlations)
    root: NDArray[np.float64] = axes * np.sqrt(np.maximum(variances, 0))
    return root


def cloud_like(
    values: NDArray[np.float64], random: np.random.Generator
) -> Callable[[], NDArray[np.float64]]:
    """A function that draws another such table at each call."""
    n, d = values.shape
    margins = [_unimodal(column) for column in values.T]
    root = _copula_root(values, [len(shares) > 1 for shares, _ in margins])
    # The quantiles of a few rows would be mostly chance, so they are drawn towards even ones.
    even, evenness = (np.arange(n)[:, None] + 0.5) / n, min(4 / n, 1) ** 2

    def draw() -> NDArray[np.float64]:
        order = np.argsort(random.normal(size=(n, d)) @ root.T, axis=0)
        drawn, shares = np.empty((n, d)), np.sort(random.random((n, d)), axis=0)
        shares += (even - shares) * evenness
        for j, margin in enumerate(margins):
            drawn[order[:, j], j] = np.interp(shares[:, j], *margin)
        drawn[np.isnan(values)] = np.nan
        return drawn

    return draw


def shares_like(
    values: NDArray[np.float64], random: np.random.Generator
) -> Callable[[], NDArray[np.float64]] | None:
    """The same for a table in which some columns are shares of a whole, in any units; else None.

    Those columns come from the Dirichlet distribution with their means and spread. It is made no
    wider than the uniform one, since a wider one has a mode in each corner.
    """
    spreads = values.std(axis=0)
    if not 3 <= len(spreads) < len(values) or not (spreads > 0).all():
        return None
    variances, axes = np.linalg.eigh(np.corrcoef(values / spreads, rowvar=False))
    weights = axes[:, 0] * np.sign(axes[:, 0].sum())
    are_shares = np.abs(weights) > 0.1 * np.abs(weights).max()
    if variances[0] > _CONSTANT_SUM or (weights[are_shares] < 0).any() or are_shares.sum() < 3:
        return None
    low, units = values[:, are_shares].min(axis=0), (spreads / weights)[are_shares]
    shares = (values[:, are_shares] - low) / units
    whole = shares.sum(axis=1).mean()
    means, others = shares.mean(axis=0) / whole, cloud_like(values, random)
    concentration = max(
        (means * (1 - means)).sum() / (shares / whole).var(axis=0).sum() - 1, len(means)
    )

    def draw() -> NDArray[np.float64]:
        drawn = others()
        drawn[:, are_shares] = low + whole * units * random.dirichlet(
            concentration * means, len(drawn)
        )
        return drawn

    return draw
