"""Many small problems at once, and pictures."""

import os
from typing import Any

import numpy as np

from benchmarks import data
from benchmarks.harness import duration, excess, extra_memory, heading, isolated, ratio, row, timed


def rows_of_weights(m: int, n: int) -> list[float]:
    import ckmeans

    X = np.random.default_rng(0).standard_t(5, (m, n)).astype(np.float32)
    together, many = timed(lambda: ckmeans.kmeans_many(X, 16))
    looped, fits = timed(lambda: [ckmeans.kmeans_1d(one, 16) for one in X], 2)
    assert np.array_equal(many.labels, [fit.labels for fit in fits])
    return [together, looped]


def a_layer() -> float:
    import ckmeans

    X = np.random.default_rng(0).standard_normal((4096, 4096), np.float32).astype(np.float16)
    return extra_memory(lambda: ckmeans.kmeans_many(X, 16)) - 4 * X.size


def product_quantizer(name: Any, count: int, bits: int) -> list[float]:
    X = data.load("large:embeddings")
    if name == "faiss":
        import faiss

        model = faiss.ProductQuantizer(X.shape[1], count, bits)
        seconds, codes = timed(lambda: (model.train(X), model.compute_codes(X))[1])
        return [seconds, float(((model.decode(codes) - X) ** 2).sum(dtype=float))]
    import ckmeans

    slices = X.reshape(len(X), count, -1).transpose(1, 0, 2)
    seconds, many = timed(lambda: ckmeans.kmeans_many(slices, 2**bits, effort=name, seed=0))
    return [seconds, float(((many.decode() - slices) ** 2).sum(dtype=float))]


def picture(name: str, k: int) -> list[float]:
    from PIL import Image

    photo = data.load("large:photograph").reshape(2830, 4240, 3)
    image = Image.fromarray(photo)
    if name == "ckmeans":
        import ckmeans

        seconds, (palette, indices) = timed(lambda: ckmeans.quantize(photo, k, seed=0), 2)
        reduced = palette[indices]
    elif name == "libimagequant":
        import imagequant

        seconds, result = timed(lambda: imagequant.quantize_pil_image(image, 0.0, k))
        reduced = np.asarray(result.convert("RGB"))
    else:
        seconds, result = timed(
            lambda: image.quantize(k, Image.Quantize[name], dither=Image.Dither.NONE), 2
        )
        reduced = np.asarray(result.convert("RGB"))
    return [seconds, float(((reduced.astype(np.int32) - photo) ** 2).mean())]


def logo(k: int) -> list[float]:
    """The root-mean-square error of a soft ring with a shadow, over black and over white."""
    import imagequant
    from PIL import Image

    import ckmeans

    y, x = np.mgrid[-1:1:256j, -1:1:256j]
    ring = np.clip(4 - 20 * np.abs(np.hypot(x, y) - 0.55), 0, 1)
    shadow = 0.6 * np.exp(-(((np.hypot(x - 0.1, y - 0.1) - 0.55) / 0.2) ** 2))
    colors = np.stack([150 + 100 * x, 120 + 90 * y, 140 - 90 * x * y, 255 * ring], axis=-1)
    behind = np.stack([0 * x, 0 * x, 0 * x, 255 * shadow], axis=-1)
    image = Image.alpha_composite(
        *(Image.fromarray(one.astype(np.uint8)) for one in (behind, colors))
    )

    def shown(pixels: Any) -> np.ndarray:
        pixels = np.asarray(pixels, float)
        opacity = pixels[..., 3:] / 255
        return np.stack([pixels[..., :3] * opacity + grey * (1 - opacity) for grey in (0, 255)])

    palette, indices = ckmeans.quantize(image, k, seed=0)
    theirs = imagequant.quantize_pil_image(image, 0.0, k).convert("RGBA")
    errors = (shown(one) - shown(image) for one in (palette[indices], theirs))
    return [float(np.sqrt(np.square(error).mean())) for error in errors]


def main() -> None:
    heading(
        "Rows of weights, k = 16", "Shape", "`kmeans_many`", "A loop of `kmeans_1d`", "Speed-up"
    )
    for m, n in [(8192, 128), (512, 4096)]:
        together, looped = isolated(rows_of_weights, m, n)
        row(f"{m:,} x {n:,}", duration(together), duration(looped), ratio(looped / together))
    print(f"\nA 4,096 x 4,096 float16 layer needs its labels and {isolated(a_layer) / 1e6:.0f} MB.")
    for shape in [(48, 8), (96, 4)] * ("EMBEDDINGS" in os.environ):
        if not (theirs := isolated(product_quantizer, "faiss", *shape)):
            break
        heading(
            f"Product quantiser, {shape[0]} x {shape[1]} bits; faiss takes {duration(theirs[0])}",
            *("Effort", "Time", "Speed-up", "Error against faiss"),
        )
        for effort in (0.1, 0.3, 1):
            seconds, error = isolated(product_quantizer, effort, *shape)
            row(effort, duration(seconds), ratio(theirs[0] / seconds), excess(error, theirs[1]))
    names = ("ckmeans", "MEDIANCUT", "MAXCOVERAGE", "FASTOCTREE", "libimagequant")
    heading("12 megapixels: time, and mean squared error", "Colours", *names)
    for k in (16, 256):
        found = (isolated(picture, name, k) for name in names)
        row(k, *(f"{duration(one[0])}, {one[1]:.1f}" if one else "-" for one in found))
    heading("A logo with a shadow: the error as it shows", "Colours", "ckmeans", "libimagequant")
    for k in (8, 32):
        row(k, *(f"{error:.2f}" for error in isolated(logo, k) or ()))
