"""Quantises each row of a matrix of weights to 4 bits, beside evenly spaced levels."""

import numpy as np

import ckmeans

weights = np.random.default_rng(0).standard_t(5, size=(512, 1024)).astype(np.float16)

fits = ckmeans.kmeans_many(weights, 16)
best = fits.decode(fits.labels)

low, high = (end(axis=1, keepdims=True).astype(float) for end in (weights.min, weights.max))
step = (high - low) / 15
uniform = low + step * np.round((weights - low) / step)

for name, rounded in [("uniform rounding", uniform), ("kmeans_many", best)]:
    print(f"{name:>16}: mean squared error {np.mean((rounded - weights) ** 2):.4f}")
