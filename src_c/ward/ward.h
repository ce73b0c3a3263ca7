/* Ward's hierarchy from centroids and weights alone. Merging a and b raises the sum of squares by
 * |a - b|^2 / (1 / weight(a) + 1 / weight(b)). A merger never brings a cluster nearer to a third
 * one, so any two that are each other's nearest neighbour can be merged at once. */
#ifndef CKM_WARD_H
#define CKM_WARD_H

#include "space/space.h"

typedef struct {
    int32_t first, second; /* a row of each cluster */
    double height;         /* as SciPy's, in the caller's units */
} ckm_merge;

/* The n_kept - 1 merges of dense rows, lowest first, and no parent before its children. */
void ckm_ward_merges(ckm_context *context, const ckm_space *space, ckm_merge *merges);

/* The same as SciPy's linkage matrix. */
void ckm_ward_linkage(ckm_context *context, const ckm_space *space, double *linkage);

static inline int32_t ckm_find_root(int32_t *parents, int32_t node) {
    while (parents[node] != node) {
        parents[node] = parents[parents[node]];
        node = parents[node];
    }
    return node;
}

#endif
