/* The cheapest assignment of rows to centres under limits on the clusters' sizes.
 *
 * It is a transportation problem, whose dual is one *price* per cluster. Each row takes the cluster
 * with the least weight x distance + price (pricing.c), which is optimal for whatever sizes result.
 * Shortest augmenting paths then move rows and prices together until the limits hold (paths.c). The
 * graph has a node per cluster, and its *edge* from a to b is the cheapest move of one row.
 *
 * Scores give only lower bounds, on edges and on each row's *margin* over its second choice. An
 * edge is measured exactly before it is used, so the answer is the same on every machine. */
#ifndef CKM_SIZES_H
#define CKM_SIZES_H

#include "nearest/finder.h"

typedef struct {
    const int64_t *low, *high; /* rows per cluster */
} ckm_size_limits;

typedef struct {
    ckm_finder *finder;
    ckm_size_limits limits;
    int64_t k, width;
    double *prices; /* kept from one assignment to the next; 0 where the limits do not bind */
    double work;    /* cycles spent, counted from what all machines do alike */

    bool parts_ties; /* the prices alone must then tell the labels, wherever that is possible */

    int32_t *labels;
    double *distances; /* per row, to its own centre */
    float *margins;    /* per row, in filter space */
    /* Tables of k x width lower bounds on the edges, in filter space. There is one for each worker
     * if they take no more room than the rows' own arrays, and otherwise all share one. */
    float *bounds;
    int64_t n_tables;
} ckm_sizer;

/* For at most INT32_MAX rows, and limits that they can meet. `prices` are k to start from, which
 * each assignment overwrites. */
void ckm_sizer_open(ckm_sizer *sizer, ckm_finder *finder, int64_t k, ckm_size_limits limits,
                    double *prices);

/* Loads the finder's k centres, and labels the rows. Also sets sizer->distances. */
void ckm_assign_sized(ckm_sizer *sizer, int32_t *labels);

/* Whether n rows can meet the limits. */
bool ckm_limits_can_hold(ckm_size_limits limits, int64_t k, int64_t n);

/* The limits for n rows, in proportion for a sample of `count`. */
ckm_size_limits ckm_scale_limits(ckm_context *context, ckm_size_limits limits, int64_t k, int64_t n,
                                 int64_t count);

/* The cycles to give every row its cheapest cluster at given prices. */
static inline double ckm_pricing_work(const ckm_rows *rows, int64_t k) {
    return 2 * ckm_pass_work(rows, k) + 40 * (double)rows->n;
}

/* ---- Within this folder ---- */

/* Only a given centre can be further. Sums of this stay finite. */
#define CKM_FARTHEST 0x1p900

static inline double ckm_sized_distance(const ckm_sizer *sizer, int64_t row, int64_t center) {
    double distance = ckm_exact_distance(sizer->finder, row, center);
    return CKM_MIN(distance, CKM_FARTHEST);
}

/* Sets labels, distances, margins, and the first table of bounds. */
void ckm_price_rows(ckm_sizer *sizer);

void ckm_augment(ckm_sizer *sizer);

#endif
