"""`quantize`: a picture in k colours."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._calls.fit import Plan, draw_start, run
from ckmeans._gate.cells import as_array, as_numbers
from ckmeans._gate.frames import is_instance
from ckmeans._gate.input import Rows

if TYPE_CHECKING:
    from numpy.typing import NDArray

# The palette is fitted to a sample of this many pixels, or this many per colour if that is more.
# The error is then within about 0.2% of that of a fit to all.
_SAMPLE, _SAMPLE_PER_COLOR = 131_072, 1024


def _read_picture(image: Any) -> tuple[NDArray[Any], bool]:
    """The array, and whether its last channel is opacity."""
    if not is_instance(image, "PIL.Image", "Image"):
        array = as_array(image, "image")
        return array, array.ndim > 2 and array.shape[-1] == 4
    if image.mode in ("P", "PA", "1"):
        is_clear = (
            image.mode == "PA"
            or "transparency" in image.info
            or (image.mode == "P" and image.palette.mode == "RGBA")
        )
        image = image.convert("L" if image.mode == "1" else "RGBA" if is_clear else "RGB")
    return np.asarray(image), image.mode[-1] in "Aa"


def _rows_of(pixels: NDArray[Any], weights: NDArray[np.float64] | None = None) -> Rows:
    n, d = pixels.shape
    return Rows("image", as_numbers(pixels, "image"), n, d, weights=weights)


def _few_colors(rows: Rows, plan: Plan) -> NDArray[Any] | None:
    """The distinct colours, if there are at most k."""
    colors = draw_start(
        rows,
        Plan(k=min(plan.k + 1, rows.n), seed=plan.seed, init="random", n_threads=plan.n_threads),
    )
    return colors if len(colors) <= plan.k else None


def _fit_colors(rows: Rows, plan: Plan) -> NDArray[Any]:
    size = int(max(_SAMPLE, _SAMPLE_PER_COLOR * plan.k) * max(plan.effort, 1) ** 0.5)
    if (colors := _few_colors(rows, plan)) is not None:
        return colors
    sample = (
        _core.sample(rows, min(plan.k, 8), size, plan.seed, plan.n_threads)
        if rows.n > 2 * size and rows.d > 1
        else None
    )
    is_enough = sample is not None and _few_colors(sample, plan) is None
    return run(sample if sample is not None and is_enough else rows, plan)[0].centers


def quantize(
    image: Any,
    k: int,
    *,
    effort: float = 1.0,
    seed: int | np.random.Generator | None = None,
    n_threads: int | None = None,
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return a palette of at most k colours, and each pixel's nearest one in it.

    `image` is a Pillow image, or an array of shape (..., channels) or (height, width). The palette
    has its type, the indices have the smallest unsigned type, and ``palette[indices]`` is the
    picture.

    The last of four channels is opacity. If there are over k colours, all fully transparent pixels
    share one entry, of zeros. `effort`, `seed` and `n_threads` are as for `kmeans`.
    """
    array, has_opacity = _read_picture(image)
    if array.ndim < 2 or not array.size:
        raise ValueError(
            "image must have shape (..., channels) or (height, width), and some pixels, "
            f"not {array.shape}"
        )
    shape = array.shape if array.ndim == 2 else array.shape[:-1]
    pixels = array.reshape(-1, 1 if array.ndim == 2 else array.shape[-1])
    rows = _rows_of(pixels)
    plan = Plan(
        k=min(arguments.count("k", k), rows.n),
        effort=arguments.positive("effort", effort),
        seed=arguments.seed_from(seed),
        n_threads=arguments.threads(n_threads),
    )
    hidden = rows.values[:, -1] == 0 if has_opacity else np.zeros(0, bool)
    if not hidden.any() or _few_colors(rows, plan) is not None:
        hidden, colors = np.zeros(0, bool), _fit_colors(rows, plan)
    else:
        colors = np.zeros((1, rows.d))
        if plan.k > 1 and not hidden.all():
            visible = _rows_of(pixels[~hidden])
            colors = np.vstack(
                [colors, _fit_colors(visible, replace(plan, k=min(plan.k - 1, visible.n)))]
            )
    if array.dtype.kind in "biu":
        colors = np.rint(colors)
    palette = np.unique(colors.astype(array.dtype).astype(np.float64), axis=0)
    indices = _core.label(rows, palette, plan.n_threads).astype(
        np.min_scalar_type(len(palette) - 1)
    )
    if hidden.any():
        indices[hidden] = np.flatnonzero(~palette.any(axis=1))[0]
    return (palette[:, 0] if array.ndim == 2 else palette).astype(array.dtype), indices.reshape(
        shape
    )
