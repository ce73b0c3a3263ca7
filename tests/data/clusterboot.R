# Prints the figures in tests/package/calls/judging/test_stability.py. Needs the package fpc.
# In the root of a clone: Rscript tests/data/clusterboot.R
# Without multipleboot, fpc would drop the repeats from each resample.
rows <- scale(read.csv("examples/usarrests.csv", row.names = 1))
for (k in c(2, 4, 5)) {
  found <- fpc::clusterboot(rows, B = 400, bootmethod = "boot", clustermethod = fpc::kmeansCBI,
                            k = k, runs = 25, multipleboot = TRUE, seed = 1, count = FALSE)
  by_murder <- order(tapply(rows[, 1], found$partition, mean))
  cat(sprintf("    %d: ([%s], [%s]),\n", k, toString(tabulate(found$partition)[by_murder]),
              toString(round(found$bootmean[by_murder], 3))))
}
