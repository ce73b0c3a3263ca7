"""Checks of scalar arguments. Each error names the argument."""

from __future__ import annotations

import math
import numbers
import os
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

# In the order of their constants in ckmeans.h.
INITS = ("k-means++", "random", "farthest", "ward")
METHODS = ("auto", "lloyd", "hartigan", "swap", "minibatch", "optimal", "multilevel")
METRICS = ("euclidean", "cosine", "correlation", "manhattan")
DISTANCES = (
    "euclidean",
    "sqeuclidean",
    "manhattan",
    "cosine",
    "geographic",
    "gower",
    "precomputed",
)
STOP_REASONS = (None, "tolerance", "effort", "max_iter", "callback")
FIT_METRICS = (*METRICS, "geographic")  # the core has places as points of a sphere, under cosine
TYPES = ("float64", "float32", "uint8", "int8", "uint16", "int16", "float16", "bfloat16")

# The usual types come first, because the check of an abstract one is slow.
_INTEGERS, _NUMBERS, _FLAGS = (int, np.integer), (float, int, numbers.Real), (bool, np.bool_)


def count(name: str, value: Any, low: int = 1, high: float = 2**31 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, _INTEGERS):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__} ({value!r})")
    if value < low:
        raise ValueError(f"{name} must be at least {low}, not {value}")
    if value > high:
        raise ValueError(f"{name} must be at most {high}, not {value}")
    return int(value)


def non_negative(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, _NUMBERS):
        raise TypeError(f"{name} must be a number, not {type(value).__name__} ({value!r})")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be finite and not negative, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    is_number = isinstance(value, _NUMBERS) and not isinstance(value, bool)
    if not (is_number and 0 < value <= sys.float_info.max):
        raise ValueError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, _FLAGS):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        kind = ValueError if isinstance(value, str) else TypeError
        raise kind(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return str(value)


def function(name: str, value: Any) -> Any:
    if value is not None and not callable(value):
        raise TypeError(f"{name} must be callable, not {type(value).__name__}")
    return value


def omits_nan(nan: Any) -> bool:
    return one_of("nan", nan, ("raise", "omit")) == "omit"


def threads(n_threads: Any) -> int | None:
    return None if n_threads is None else count("n_threads", n_threads)


def seed_from(seed: Any) -> int:
    """Return the 64-bit seed that repeats a run."""
    if seed is None:
        return int.from_bytes(os.urandom(8)) >> 1
    if isinstance(seed, _INTEGERS):
        seed = count("seed", seed, 0, math.inf)
        return seed if seed < 2**64 else seed_from(np.random.default_rng(seed))
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    raise TypeError(
        f"seed must be an integer, a NumPy Generator or None, not {type(seed).__name__}"
    )
