/* The clusters of a hierarchy in the making, and the two ways to find their neighbours. */
#ifndef CKM_FOREST_H
#define CKM_FOREST_H

#include "runtime/random.h"
#include "ward/ward.h"

typedef struct {
    ckm_context *context;
    ckm_space space;         /* the centroids as rows */
    double *centroids;       /* points */
    double *inverse_weights; /* 0 once a cluster is merged away */
    const int64_t *rows;     /* a row of each cluster */
    int32_t *alive, n_alive;
    int32_t *queries, n_queries; /* positions in `alive` of those that need a neighbour */
    /* A query comes in as its own neighbour, at the highest cost that is of interest. */
    int32_t *neighbors;
    double *costs;           /* of merging with the neighbour */
    const int32_t *excluded; /* NULL, or a neighbour that each cluster may not have */
    ckm_merge *merges;
    int64_t n_merges;
} ckm_forest;

/* Makes a cluster of each distinct row, and records the merges of height 0 (forest.c). */
void ckm_forest_open(ckm_context *context, ckm_forest *forest, const ckm_space *space);

static inline double *ckm_centroid(const ckm_forest *forest, int64_t cluster) {
    return forest->centroids + cluster * forest->space.rows.stride;
}

static inline double ckm_merge_cost(const ckm_forest *forest, int32_t a, int32_t b,
                                    double distance) {
    return distance / (forest->inverse_weights[a] + forest->inverse_weights[b]);
}

static inline uint64_t ckm_hash_pair(int32_t a, int32_t b) {
    return ckm_mix((uint64_t)CKM_MIN(a, b) << 32 | (uint64_t)CKM_MAX(a, b));
}

/* Makes b the neighbour of a if it is cheaper. Ties go by a hash of the pair: the same from both
 * sides, and scattered, so that on a lattice many pairs are reciprocal. */
static inline void ckm_forest_offer(ckm_forest *forest, int32_t a, int32_t b, double distance) {
    double cost = ckm_merge_cost(forest, a, b, distance);
    if (cost > forest->costs[a] || a == b) return;
    if (forest->excluded && forest->excluded[a] == b) return;
    int32_t c = forest->neighbors[a];
    if (cost == forest->costs[a] && c != a && ckm_hash_pair(a, b) > ckm_hash_pair(a, c)) return;
    forest->costs[a] = cost;
    forest->neighbors[a] = b;
}

/* A way to answer the queries. `moved` tells it that a centroid has changed; `prepare` comes before
 * the queries are listed, and may reorder `alive`. */
typedef struct ckm_locator {
    void (*prepare)(struct ckm_locator *self);
    void (*answer)(struct ckm_locator *self);
    void (*moved)(struct ckm_locator *self, int32_t cluster);
} ckm_locator;

enum { CKM_TREE_COLUMNS = 6 }; /* measured: beyond this the tiles win on noise */
ckm_locator *ckm_tree_locator(ckm_forest *forest);
ckm_locator *ckm_tile_locator(ckm_forest *forest);

#endif
