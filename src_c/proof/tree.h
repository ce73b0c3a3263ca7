/* Rows of few columns, each with its multiplier, in a balanced k-d tree.
 *
 * With multipliers m, the *gain* of a place c is f(c), the weighted sum of max(0, m - |x - c|^2).
 * A row pays at least its m less its terms in the gains of all k centres. So no clustering costs
 * less than the weighted sum of m, less k times the highest gain. */
#ifndef CKM_PROOF_TREE_H
#define CKM_PROOF_TREE_H

#include "proof/proof.h"

enum { CKM_AXES = CKM_FEW_COLUMNS };

typedef struct {
    double x[CKM_AXES], weight, multiplier;
    double nearest; /* its cost in the claim */
} ckm_spot;

typedef struct {
    double low[CKM_AXES], high[CKM_AXES];
} ckm_box;

/* Orders the spots so that each half of each range is a node, down to this depth. */
void ckm_sort_spots(ckm_context *context, ckm_spot *spots, ckm_range range, int depth);

ckm_box ckm_box_around(const ckm_spot *spots, ckm_range range);
int ckm_longest_side(const ckm_box *box);

static inline ckm_range ckm_half(ckm_range range, int which) {
    int64_t middle = (range.begin + range.end) / 2;
    return which ? (ckm_range){middle, range.end} : (ckm_range){range.begin, middle};
}

/* The range of the node at this depth and position. */
static inline ckm_range ckm_node_range(int64_t n, int depth, int64_t position) {
    ckm_range range = {0, n};
    while (depth--) range = ckm_half(range, (int)(position >> depth & 1));
    return range;
}

static inline double ckm_gap(const double *a, const double *b) {
    double sum = 0;
    for (int j = 0; j < CKM_AXES; j++) sum += (a[j] - b[j]) * (a[j] - b[j]);
    return sum;
}

static inline double ckm_gap_to_box(const double *x, const ckm_box *box) {
    double sum = 0;
    for (int j = 0; j < CKM_AXES; j++) {
        double inside = CKM_MIN(CKM_MAX(x[j], box->low[j]), box->high[j]);
        sum += (x[j] - inside) * (x[j] - inside);
    }
    return sum;
}

/* Improves the multipliers of sorted spots, whose clustering has this cost (probes.c). Returns the
 * highest gain that it then knows of. */
double ckm_find_multipliers(const ckm_claim *claim, ckm_spot *spots, int64_t n, double cost);

#endif
