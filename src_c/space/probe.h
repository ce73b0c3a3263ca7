/* Finds, from a few rows, where the bulk of them lies and how far apart they are. */
#ifndef CKM_PROBE_H
#define CKM_PROBE_H

#include "rows/rows.h"

typedef struct {
    /* The largest difference in a column, over its divisor, between two of the nearer probed rows.
     * It is 0 if they are all equal. */
    double spacing;
    bool has_far_groups; /* many rows lie too far from the origin for products to resolve that */
} ckm_bulk;

/* Writes d coordinates to `origin`, unless it is NULL: near the mean, where scores err least, but
 * not dragged away by outliers. `n_served` is how many rows will repay a careful estimate. */
ckm_bulk ckm_probe(ckm_context *context, const ckm_rows *rows, const double *divisors,
                   int64_t n_served, double *origin);

#endif
