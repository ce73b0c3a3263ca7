#ifndef CKM_MEDIAN_H
#define CKM_MEDIAN_H

#include "runtime/base.h"

/* Sums of weights that differ by less than this share are equal, whatever the order of
 * their terms. */
#define CKM_SAME_WEIGHT 1e-12

/* The median of count >= 1 values, which it overwrites: the middle of the two if the weight divides
 * evenly between them. `weights` are positive, or NULL. A `guess` near the answer saves time. */
double ckm_median(double *values, double *weights, int64_t count, double guess);

#endif
