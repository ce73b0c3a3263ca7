/* A weighted sample whose sums of squares, for any centres, estimate those of all the rows.
 *
 * Half of a row's chance comes from its weight and half from its cost under some rough centres
 * (sensitivity sampling), so a small, far cluster is not lost. A drawn row stands for its weight
 * over its chance. */
#ifndef CKM_SAMPLE_H
#define CKM_SAMPLE_H

#include "rows/rows.h"
#include "runtime/random.h"

typedef struct {
    int64_t count;
    int64_t *picks; /* ascending */
    double *weights;
} ckm_sample;

/* The rows' squared distances in one of two forms, or in neither. A *brief* one is the upper half
 * of a double, and so fits in a label's place. */
typedef struct {
    const double *exact;
    const int32_t *brief;
} ckm_costs;

static inline int32_t ckm_brief(double distance) {
    uint64_t bits;
    memcpy(&bits, &distance, sizeof bits);
    return (int32_t)(bits >> 32);
}

static inline double ckm_cost_of(ckm_costs costs, int64_t row) {
    if (!costs.brief) return costs.exact ? costs.exact[row] : 0;
    uint64_t bits = (uint64_t)costs.brief[row] << 32;
    double distance;
    memcpy(&distance, &bits, sizeof distance);
    return distance;
}

/* Draws at most size + 1 rows. */
ckm_sample ckm_draw_sample(ckm_context *context, const ckm_rows *rows, ckm_costs costs,
                           int64_t size, ckm_random *random);

/* `size` rows drawn by weight, with replacement, and all of weight 1. */
ckm_rows ckm_draw_rows(ckm_context *context, const ckm_rows *rows, int64_t size,
                       ckm_random *random);

#endif
