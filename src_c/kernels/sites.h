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
    /* Floats or doubles. The numbers from rows.n on are in `centers`. Places on the globe are
     * points of the unit sphere. Under Gower's distance a category is its code, and a missing cell
     * is NaN. */
    ckm_storage rows, centers;
    const double *scale; /* of each column, or of all cells of a matrix of distances */
    const double *caps;  /* under Gower's distance, the most that each column adds */
    /* If the rows are no sites, they are numbered from here, after the sites. In a matrix, a site
     * that has to pay then does so as the row that is nearest to it. */
    int64_t first_payer;
    const int32_t *stand_ins;
    /* A distance above `reach` becomes the payer's penalty, or without those, `beyond`. */
    double reach, beyond;
    const double *penalties;
} ckm_sites;

/* The same sites with their true distances, up to the longest route of a matrix. */
static inline ckm_sites ckm_without_barriers(ckm_sites sites, double longest) {
    sites.reach = sites.beyond = longest;
    sites.penalties = NULL;
    return sites;
}

static inline bool ckm_is_precomputed(int64_t distance) {
    return distance == CKM_DISTANCE_PRECOMPUTED || distance == CKM_DISTANCE_CONDENSED;
}

/* What a row pays at its nearest medoid and at the next one. */
typedef struct {
    double weight, nearest, next;
    int32_t first, second; /* those medoids' clusters */
} ckm_payer;

#endif
