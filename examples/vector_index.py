"""Gives a faiss index our centres, in place of its own training."""

import faiss
import numpy as np

import ckmeans

random = np.random.default_rng(0)
vectors = (random.normal(size=(20_000, 12)) @ random.normal(size=(12, 128))).astype(np.float32)
fit = ckmeans.kmeans(vectors, 256, seed=0)

quantizer = faiss.IndexFlatL2(128)
quantizer.add(fit.centers)
index = faiss.IndexIVFFlat(quantizer, 128, fit.k)  # it counts as trained, as its quantizer is full
index.add(vectors)
index.nprobe = 8

queries = vectors[:500] + random.normal(size=(500, 128)).astype(np.float32)
found = index.search(queries, 10)[1]
truth = faiss.knn(queries, vectors, 10)[1]
recall = np.mean([np.isin(true, own).mean() for true, own in zip(truth, found, strict=True)])
print(f"8 lists of 256 hold {recall:.0%} of the ten nearest vectors")

# An index of your own finds the lists to probe like this.
lists, _ = ckmeans.assign(queries, fit.centers, n_nearest=8)
print(lists.shape)
