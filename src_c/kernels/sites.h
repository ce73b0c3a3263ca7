/* Rows as *sites*: numbered places, with a plain distance between any two. */
#ifndef CKM_SITES_H
#define CKM_SITES_H

#include "kernels/buffers.h"

/* A kernel measures this many sites side by side, against at most a batch of others. */
enum { CKM_SITE_LANES = 16, CKM_SITE_BATCH = 128 };

#define CKM_EARTH_RADIUS 6371.0088 /* the mean radius, in kilometres */

typedef struct {
    int distance; /* a CKM_DISTANCE_ constant */
    int64_t d;
    /* Floats or doubles. The sites from rows.n on are the caller's centres. Places on the globe are
     * points of the unit sphere. Under Gower's distance a category is its code, and a missing cell
     * is NaN. */
    ckm_storage rows, centers;
    const double *scale; /* of each column, or of all cells of a matrix of distances */
    const double *caps;  /* under Gower's distance, the most that each column adds */
} ckm_sites;

static inline bool ckm_is_precomputed(int64_t distance) {
    return distance == CKM_DISTANCE_PRECOMPUTED || distance == CKM_DISTANCE_CONDENSED;
}

/* What a row pays at its nearest medoid and at the next one. */
typedef struct {
    double weight, nearest, next;
    int32_t first, second; /* those medoids' clusters */
} ckm_payer;

#endif
