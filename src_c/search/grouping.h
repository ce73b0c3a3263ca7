/* Groups a few weighted points into k clusters, from their squared distances alone. */
#ifndef CKM_GROUPING_H
#define CKM_GROUPING_H

#include "runtime/context.h"
#include "runtime/random.h"

enum { CKM_MOST_POINTS = 128, CKM_MOST_GROUPS = 16, CKM_MOST_GROUPINGS = 16 };

typedef struct {
    double cost;
    uint8_t labels[CKM_MOST_POINTS];
} ckm_grouping;

typedef struct {
    int m, k;
    const double *distances, *weights; /* m x m; and m that add up to 1 */
    double starts;
    int most_kept;
} ckm_grouping_problem;

/* Writes the best groupings that differ from each other, the best first. Returns how many. */
int ckm_group_points(ckm_context *context, ckm_grouping_problem problem, ckm_random *random,
                     ckm_grouping *kept);

#endif
