"""Clusters the 50 US states by their 1973 arrest rates (USArrests, from R's `datasets`)."""

from usarrests_data import ARRESTS, COLUMNS, STATES

import ckmeans

table = dict(zip(COLUMNS, ARRESTS.T, strict=True))  # a data frame would do as well
fit = ckmeans.kmeans(table, 4, standardize=True, seed=0)

print(fit)
for cluster in range(fit.k):
    members = [state for state, label in zip(STATES, fit.labels, strict=True) if label == cluster]
    print(f"{cluster}: {', '.join(members[:5])}, ...")
print(ckmeans.certify(table, fit, seed=0))
