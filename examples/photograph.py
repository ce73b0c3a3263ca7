"""A photograph in 16 colours. It is scikit-learn's china.jpg, by danielbuechele (CC BY 2.0)."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_image

import ckmeans

photo = load_sample_image("china.jpg")
palette, indices = ckmeans.quantize(photo, 16, seed=0)
reduced = palette[indices]
error = np.sqrt(np.mean((reduced.astype(float) - photo) ** 2))
print(f"{len(palette)} colours, with a root-mean-square error of {error:.1f} in 255")

figure, panels = plt.subplots(1, 2, figsize=(9, 3.3), layout="constrained")
titles = [f"{len(np.unique(photo.reshape(-1, 3), axis=0)):,} colours", "16 colours"]
for ax, image, title in zip(panels, [photo, reduced], titles, strict=True):
    ax.imshow(image)
    ax.set_title(title)
    ax.set_axis_off()
figure.savefig("photograph.jpg")
