"""`quantize`: a picture in k colours."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckmeans import _core
from ckmeans._base import arguments
from ckmeans._base.synonyms import naming_synonyms
from ckmeans._calls.running.plan import Plan
from ckmeans._calls.running.run import draw_start, run
from ckmeans._gate.cells import as_array, as_numbers, is_instance
from ckmeans._measure.rows import Rows

# The palette is fitted to a sample of this many pixels, or this many per colour if that is more.
# The error is then within about 0.2% of the error of a fit to all pixels.
_SAMPLE, _SAMPLE_PER_COLOR = 131_072, 1024
# So many rows of three or four values are more likely to be colours than a picture.
_LIST_ROWS = 10
_LAB_SIGNS = np.array([0, 128, 128], np.uint8)


def _read_picture(image: Any) -> tuple[NDArray[Any], bool]:
    """The array, and whether its last channel is opacity."""
    if not is_instance(image, "PIL.Image", "Image"):
        array = as_array(image, "image")
        if array.ndim == 2 and array.shape[1] in (3, 4) and len(array) >= _LIST_ROWS:
            raise ValueError(
                f"image has shape {array.shape}, which could be a list of colours or a grey "
                "picture; "
                "pass image[:, None] for the first, or image[..., None] for the second"
            )
        if array.ndim == 3 and array.shape[0] in (3, 4) and min(array.shape[1:]) > 4:
            raise ValueError(
                f"image has shape {array.shape}, so its channels seem to come first; pass "
                f"np.moveaxis(image, 0, -1), or image[None] if it has {array.shape[2]} channels"
            )
        return array, array.ndim > 2 and array.shape[-1] == 4
    if image.mode == "LAB":  # Pillow gives a and b as signed bytes, which wrap around at grey
        return np.asarray(image) ^ _LAB_SIGNS, False
    if image.mode.startswith("I") and isinstance(key := image.info.get("transparency"), int):
        grey = np.asarray(image).astype(np.uint16)
        return np.dstack([grey, np.where(grey == key, 0, 65535).astype(np.uint16)]), True
    is_clear = (
        image.mode in ("PA", "RGBa", "La")
        or "transparency" in image.info
        or (image.mode == "P" and image.palette.mode == "RGBA")
    )
    if image.mode in ("P", "PA", "RGB", "RGBa"):
        mode = "RGBA" if is_clear else "RGB"
    elif image.mode in ("1", "L", "La"):
        mode = "LA" if is_clear else "L"
    else:
        mode = image.mode
    return np.asarray(image if mode == image.mode else image.convert(mode)), mode in ("RGBA", "LA")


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


def _sample_colors(rows: Rows, plan: Plan) -> Rows:
    """Weighted pixels that stand in for all, and have more than k colours if those do."""
    size = int(max(_SAMPLE, _SAMPLE_PER_COLOR * plan.k) * max(plan.effort, 1) ** 0.5)
    if rows.n <= 2 * size or rows.d == 1:
        return rows
    sample = _core.sample(rows, min(plan.k, 8), size, plan.seed, plan.n_threads)
    return sample if sample is not None and _few_colors(sample, plan) is None else rows


def _as_palette(colors: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[np.float64]:
    """The distinct colours that the picture's type can hold."""
    rounded = np.rint(colors) if dtype.kind in "biu" else colors
    return np.unique(rounded.astype(dtype).astype(np.float64), axis=0)


class _Appearance:
    """Coordinates in which a distance is the error that shows, over black and over white.

    Over mid-grey, a pixel adds opacity x (colour - grey) to what lies behind it. Over black and
    over white it is that, plus or minus opacity x grey in each channel.
    """

    def __init__(self, pixels: NDArray[Any]) -> None:
        largest = 255 if pixels.dtype == np.uint8 else float(pixels.max())
        self.full = next((full for full in (1, 255, 65535) if largest <= full), largest)
        self._depth = np.sqrt(pixels.shape[1] - 1) / 2
        self._low, self._high = pixels.min(axis=0), pixels.max(axis=0)

    def of(self, pixels: NDArray[Any]) -> NDArray[np.float32]:
        places = pixels.astype(np.float32)
        places[:, :-1] -= self.full / 2
        places[:, :-1] *= places[:, -1:] / self.full
        places[:, -1] *= self._depth
        return places

    def colors(self, places: NDArray[Any], is_whole: bool) -> NDArray[np.float64]:
        """With straight alpha. It is rounded first, so that the colour can make up for that."""
        alpha = places[:, -1:].astype(np.float64) / self._depth
        alpha = np.rint(alpha) if is_whole else alpha
        shown = places[:, :-1] * self.full / np.where(alpha > 0, alpha, 1) + self.full / 2
        colors = np.clip(np.hstack([shown, alpha]), self._low, self._high)
        return np.where(alpha > 0, colors, 0)


def _quantize_translucent(rows: Rows, plan: Plan, dtype: np.dtype[Any]) -> tuple[Any, Any]:
    appearance, hidden = _Appearance(rows.values), rows.values[:, -1] == 0
    places = _rows_of(appearance.of(rows.values))
    if hidden.any():  # as one row, so heavy that a centre stays on it
        visible = np.flatnonzero(~hidden)
        sample = places.subset(visible, None)
        sample = _sample_colors(sample, plan) if sample.n else sample
        weights = np.ones(sample.n) if sample.weights is None else sample.weights
        sample = _rows_of(np.pad(sample.values, ((1, 0), (0, 0))), np.append(1e3 * rows.n, weights))
    else:
        sample = _sample_colors(places, plan)
    centers = run(sample, replace(plan, k=min(plan.k, sample.n)))[0].centers.copy()
    if hidden.any():
        centers[np.square(centers).sum(axis=1).argmin()] = 0
    palette = _as_palette(appearance.colors(centers, dtype.kind in "biu"), dtype)
    return palette, _core.label(places, appearance.of(palette), plan.n_threads)


@naming_synonyms
def quantize(
    image: Any,
    k: int,
    *,
    effort: float = 1.0,
    seed: int | np.random.Generator | None = None,
    n_threads: int | None = None,
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Reduce a picture to at most k colours, without dithering.

    If the picture has opacity, its error is counted as it shows over black and over white, so no
    colour is spent on what cannot be seen. Alpha stays straight in the palette. With over k
    colours, all fully transparent pixels share one entry, of zeros.

    Parameters
    ----------
    image : Pillow image, or array of shape (..., channels) or (height, width)
        The last of four channels is opacity, and a colour key is transparent. Pass a list of n
        colours with shape (n, 1, channels). For four bands of which none is opacity, such as
        infrared, use ``kmeans(image.reshape(-1, 4), k)``.
    k : int
        The most colours.
    effort : float, default 1.0
        Scales the work of the search, as for `kmeans`.
    seed : int or numpy.random.Generator, optional
        One seed gives one result, on any number of threads.
    n_threads : int, optional
        The most threads to use. By default, one for each CPU that this process may use.

    Returns
    -------
    palette : array of shape (colours, channels), or (colours,) for a grey picture
        The colours, in the picture's type.
    indices : array of unsigned integers
        Each pixel's nearest colour, so that ``palette[indices]`` is the new picture.

    Raises
    ------
    ValueError, TypeError
        If an argument is bad, or an array is ambiguous: a grey picture 3 or 4 pixels wide, channels
        that seem to come first, or a fourth that is never near opaque.

    Examples
    --------
    >>> picture = np.array([[(250, 0, 0), (254, 0, 0), (0, 0, 255)]], np.uint8)
    >>> palette, indices = ckmeans.quantize(picture, 2)
    >>> palette.tolist(), indices.tolist()
    ([[0, 0, 255], [252, 0, 0]], [[1, 1, 0]])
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
    if rows.values.dtype.kind == "f" and not np.isfinite(rows.values).all():
        at = int(np.isfinite(rows.values).all(axis=1).argmin())
        raise ValueError(
            f"image has {'NaN' if np.isnan(rows.values[at]).any() else 'infinity'} at pixel "
            f"{tuple(map(int, np.unravel_index(at, shape)))}; replace it first, as "
            "numpy.nan_to_num(image) does"
        )
    colors = _few_colors(rows, plan)
    alpha = rows.values[:, -1]
    if colors is None and has_opacity and (alpha.min() < alpha.max() or not alpha[0]):
        if (
            not is_instance(image, "PIL.Image", "Image")
            and 0 < alpha.max() < 0.75 * _Appearance(rows.values).full
        ):
            raise ValueError(
                "the fourth channel of image is never near opaque; if it is a band such as "
                "infrared, use kmeans(image.reshape(-1, 4), k). If it is opacity, pass a "
                "Pillow image"
            )
        palette, labels = _quantize_translucent(rows, plan, array.dtype)
    else:
        colors = run(_sample_colors(rows, plan), plan)[0].centers if colors is None else colors
        palette = _as_palette(colors, array.dtype)
        labels = _core.label(rows, palette, plan.n_threads)
    indices = labels.astype(np.min_scalar_type(len(palette) - 1)).reshape(shape)
    palette = (palette[:, 0] if array.ndim == 2 else palette).astype(array.dtype)
    return palette ^ _LAB_SIGNS if getattr(image, "mode", None) == "LAB" else palette, indices
