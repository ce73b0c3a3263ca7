"""The benchmark's data, by name. Everything is seeded or comes from an installed package."""

import gzip
import os
from pathlib import Path
from typing import Any

import numpy as np

FASHION = Path("/usr/share/datasets/fashion-mnist/train-images-idx3-ubyte.gz")

# Name -> (data, k).
WORKLOADS = {
    "grid 100,000 x 2, k = 100, float64": ("grid", 100),
    "pixels 273,280 x 3, k = 64": ("pixels", 64),
    "patches 270,088 x 16, k = 256": ("patches", 256),
    "noise 200,000 x 32, k = 8, float64": ("noise:200000:32:float64", 8),
    "noise 100,000 x 128, k = 256": ("noise:100000:128:float32", 256),
    "Fashion-MNIST, k = 10": ("fashion", 10),
    "Fashion-MNIST, k = 256": ("fashion", 256),
}
SIPU = {"a3": 50, "s1": 15, "s4": 15, "d31": 31, "r15": 15, "birch1": 100}


def sipu_sets() -> dict[str, tuple[str, int]]:
    return {name: (f"sipu:{name}", k) for name, k in SIPU.items()} if os.environ.get("SIPU") else {}


def photo() -> np.ndarray:
    from sklearn.datasets import load_sample_image

    return load_sample_image("china.jpg").astype(np.float32)


def _column(random: np.random.Generator, shape: str, n: int) -> np.ndarray:
    if shape == "mixture":
        part = random.integers(8, size=n)
        return random.normal(random.uniform(-30, 30, 8)[part], random.uniform(0.3, 3, 8)[part])
    return getattr(random, shape)(size=n)


def _documents(
    random: np.random.Generator, n: int = 100_000, d: int = 30_000, topics: int = 50
) -> Any:
    """TF-IDF rows: Zipf words, two fifths of them from the vocabulary order of a topic."""
    from scipy.sparse import csr_matrix
    from sklearn.feature_extraction.text import TfidfTransformer

    zipf = 1 / np.arange(10, d + 10)
    words = random.choice(d, (n, 85), p=zipf / zipf.sum())
    orders = np.array([random.permutation(d) for _ in range(topics)])
    words[:, :34] = orders[random.integers(topics, size=(n, 1)), words[:, :34]]
    counts = csr_matrix((np.ones(words.size), (np.repeat(np.arange(n), 85), words.ravel())), (n, d))
    return TfidfTransformer().fit_transform(counts)


def _large(kind: str, random: np.random.Generator) -> np.ndarray:
    if kind == "photograph":
        from PIL import Image

        return np.asarray(
            Image.fromarray(photo().astype(np.uint8)).resize((4240, 2830), Image.Resampling.BICUBIC)
        ).reshape(-1, 3)
    if kind == "gaussians":
        shares = random.dirichlet(np.ones(200))
        means = (random.normal(size=(200, 16)) * 3).astype(np.float32)
        return means[random.choice(200, 4_000_000, p=shares)] + random.standard_normal(
            (4_000_000, 16), np.float32
        )
    if kind == "patches":
        windows = np.lib.stride_tricks.sliding_window_view(photo().mean(axis=2), (8, 8))
        return np.ascontiguousarray(windows.reshape(-1, 64))
    if kind == "towns":
        sizes = random.pareto(1.2, 3000) + 1
        town = random.choice(3000, 10**6, p=sizes / sizes.sum())
        places = random.uniform(0, 1000, (3000, 2))[town]
        return (
            places + random.standard_t(3, (10**6, 2)) * random.lognormal(0, 0.5, 3000)[town, None]
        )
    if kind == "vectors":  # 2,000 groups in 24 directions of 128, with noise
        inner = random.normal(size=(2000, 24))[
            random.integers(2000, size=10**6)
        ] + 0.6 * random.normal(size=(10**6, 24))
        outer = inner.astype(np.float32) @ random.normal(size=(24, 128)).astype(np.float32)
        return outer + random.standard_normal((10**6, 128), np.float32)
    embeddings = np.load(os.environ["EMBEDDINGS"])
    if kind == "pairs":
        return embeddings[random.integers(len(embeddings), size=(400_000, 2))].reshape(400_000, -1)
    return embeddings


def load(name: str) -> Any:
    kind, *details = name.split(":")
    random = np.random.default_rng(0)
    if kind == "large":
        return _large(details[0], random)
    if kind == "grid":
        return random.integers(10, size=(100_000, 2)) * 4.0 + random.normal(size=(100_000, 2))
    if kind == "squares":
        return np.vstack([random.random((10_000, 2)), random.random((1000, 2)) + np.array([1, 0])])
    if kind == "pixels":
        return photo().reshape(-1, 3)
    if kind == "patches":
        windows = np.lib.stride_tricks.sliding_window_view(photo().mean(axis=2), (4, 4))
        return np.ascontiguousarray(windows.reshape(-1, 16))
    if kind == "digits":
        from sklearn.datasets import load_digits

        return np.ascontiguousarray(load_digits().data)
    if kind == "fashion":
        pixels = np.frombuffer(gzip.decompress(FASHION.read_bytes()), np.uint8, offset=16).reshape(
            -1, 784
        )
        return (
            pixels[: int(details[0])].astype(np.float64) if details else pixels.astype(np.float32)
        )
    if kind == "sipu":
        return np.loadtxt(Path(os.environ["SIPU"], f"{details[0]}.data.gz"))
    if kind == "column":
        return _column(random, details[0], int(details[1]))
    if kind == "documents":
        return _documents(random)
    n, d, dtype = int(details[0]), int(details[1]), details[2]
    X = random.standard_normal((n, d), dtype=dtype)
    if kind in ("blobs", "unit"):
        X += random.uniform(-10, 10, (100, d)).astype(dtype)[random.integers(100, size=n)]
    if kind == "unit":
        X /= np.linalg.norm(X, axis=1, keepdims=True)
    return X


def random_rows(X: Any, k: int, seed: int = 0) -> np.ndarray:
    """k distinct rows, so that no package starts with an empty cluster."""
    rows = X[np.random.default_rng(seed).permutation(X.shape[0])[: 4 * k]]
    rows = rows if isinstance(rows, np.ndarray) else rows.toarray()
    first = {row.tobytes(): row for row in rows}
    return np.array(list(first.values())[:k])


def inertia(X: np.ndarray, centers: np.ndarray) -> float:
    """The sum of squares of these centres, in float64, by NumPy alone."""
    shift = centers.mean(axis=0, dtype=np.float64)
    centers = centers - shift
    total, lengths = 0.0, (centers**2).sum(axis=1)
    for start in range(0, len(X), 4096):
        rows = X[start : start + 4096] - shift
        total += ((rows - centers[(lengths - 2 * rows @ centers.T).argmin(axis=1)]) ** 2).sum()
    return float(total)
