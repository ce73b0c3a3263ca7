"""Splits 1,200 addresses among eight drivers, freely and then with 150 each."""

import numpy as np

import ckmeans

random = np.random.default_rng(0)
city = random.normal(size=(800, 2)) * [1.2, 0.9]
suburbs = random.normal(size=(400, 2)) * 0.9 + random.choice([[-4, 3], [4, 2], [1, -4]], 400)
addresses = {
    "east, km": np.append(city[:, 0], suburbs[:, 0]),
    "north, km": np.append(city[:, 1], suburbs[:, 1]),
}

free = ckmeans.kmeans(addresses, 8, seed=0)
equal = ckmeans.kmeans(addresses, 8, sizes="equal", seed=0)
print("free: ", free.sizes)
print("equal:", equal.sizes)

titles = {f"Free: {free.sizes.min()} to {free.sizes.max()} stops": free, "150 stops each": equal}
ckmeans.plot.compare(titles, addresses).savefig("delivery_zones.png")
