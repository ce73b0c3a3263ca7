"""Builds a faiss index on lists that are trained for recall, and compares it with faiss's own."""

import faiss
import numpy as np
from sklearn.datasets import load_sample_image

import ckmeans

# Patches of a photograph stand in for your embeddings.
patches = np.lib.stride_tricks.sliding_window_view(load_sample_image("china.jpg"), (6, 6, 3))
patches = np.random.default_rng(0).permutation(patches.reshape(-1, 108))[:32_000].astype(np.float32)
vectors, queries = patches[2000:], patches[:2000]

fit = ckmeans.kmeans_ivf(vectors, 700, seed=0)
index = fit.to_faiss(vectors)  # it probes enough lists for a recall of 0.9
faiss.write_index(index, "vectors.faiss")

plain = faiss.index_factory(108, "IVF700,Flat")
plain.train(vectors)
plain.add(vectors)
plain.nprobe = faiss.extract_index_ivf(index).nprobe

truth = faiss.knn(queries, vectors, 10)[1]
for name, one in {"ckmeans": faiss.read_index("vectors.faiss"), "faiss": plain}.items():
    faiss.cvar.indexIVF_stats.reset()
    found = one.search(queries, 10)[1]
    recall = (found[:, :, None] == truth[:, None]).sum() / truth.size
    rows = faiss.cvar.indexIVF_stats.ndis / len(queries)
    print(f"{name}: {rows:.0f} rows scanned find {recall:.0%} of the ten nearest vectors")

# An index of your own stores each row in the list fit.labels, and probes these.
lists, _ = ckmeans.assign(queries, fit, n_nearest=plain.nprobe)
