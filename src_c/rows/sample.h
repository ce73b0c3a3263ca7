/* A weighted sample whose cost, for any centres, estimates that of all the rows.
 *
 * This is sensitivity sampling (Bachem, Lucic and Krause, 2017). Under some rough centres, a row's
 * chance has three terms: its share of all weight, its share of all cost, and its share of its own
 * rough cluster's weight. The second keeps a small, far group that has no rough centre, and the
 * third one that has. A drawn row stands for its weight over its chance. */
#ifndef CKM_SAMPLE_H
#define CKM_SAMPLE_H

#include "rows/rows.h"
#include "runtime/random.h"

typedef struct {
    int64_t count;
    int64_t *picks; /* ascending */
    double *weights;
    double unit;       /* what a weight of 1 in the sample stands for */
    int32_t *sketches; /* NULL, or those of the picks */
} ckm_sample;

/* A *sketch* of a row holds its rough cluster and the leading bits of its cost there, in four
 * bytes. Clusters whose numbers differ by CKM_SKETCHED_CLUSTERS count as one. */
enum { CKM_SKETCHED_CLUSTERS = 1 << 15, CKM_SKETCH_SHIFT = 32 };

static inline int32_t ckm_sketch(double cost, int32_t cluster) {
    uint64_t bits;
    cost = CKM_MIN(cost, 0x1p900); /* only a given centre is further, and sums must stay finite */
    memcpy(&bits, &cost, sizeof bits);
    uint32_t leading = (uint32_t)(bits >> CKM_SKETCH_SHIFT) & ~(CKM_SKETCHED_CLUSTERS - 1u);
    return (int32_t)(leading | ((uint32_t)cluster & (CKM_SKETCHED_CLUSTERS - 1u)));
}

typedef struct {
    int64_t size; /* about this many rows are drawn */
    /* The rows' costs come in one of these forms, or in neither. Only sketches have clusters. */
    const double *costs;
    const int32_t *sketches;
    int64_t n_clusters;
    /* Each drawn row must also stand for the same number of rows, as under limits on sizes. Then
     * all rows have one chance, even those of weight 0, and only the few that matter far more than
     * the rest have a higher one. A typical row keeps its own weight. */
    bool by_count;
} ckm_chances;

/* Unless it is by count, the sample has at most size + 1 rows. */
ckm_sample ckm_draw_sample(ckm_context *context, const ckm_rows *rows, ckm_chances chances,
                           ckm_random *random);

/* `size` rows drawn by weight, with replacement, and all of weight 1. This reads no other row. */
ckm_rows ckm_draw_rows(ckm_context *context, const ckm_rows *rows, int64_t size,
                       ckm_random *random);

#endif
