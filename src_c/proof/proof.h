/* Lower bounds on the cost of any clustering into k.
 *
 * Each bound holds for any choice of its multipliers, so those may be found by any heuristic, in
 * any precision. Only the step from the multipliers to the bound has to be rigorous, and each file
 * that takes that step says how it allows for rounding. */
#ifndef CKM_PROOF_H
#define CKM_PROOF_H

#include "runtime/random.h"
#include "space/space.h"

/* The rows of positive weight, and a good clustering of them from which the multipliers start. */
typedef struct {
    ckm_context *context;
    const ckm_space *space;
    int64_t n, k;
    const int32_t *rows, *labels;
    const double *nearest, *next; /* each row's two least costs */
    const double *totals;         /* each cluster's weight */
    double cost, weight;          /* of all; the first is above 0 */
    double effort;
    uint64_t seed;
} ckm_claim;

/* This share of a sum of costs outweighs all the rounding in it. A sum of n terms, each with up to
 * some thousands of operations, loses under (n + 4096) 2^-53 of the sum of their sizes. */
static inline double ckm_rounding_share(int64_t n) { return 0x1p-48 * (double)(n + 4096); }

/* What a row would pay to be served, as a first guess at its multiplier. */
static inline double ckm_first_multiplier(const ckm_claim *claim, int64_t i) {
    double slack = claim->cost / (double)claim->k / claim->totals[claim->labels[i]];
    return claim->nearest[i] + CKM_MIN(slack, claim->next[i] - claim->nearest[i] + slack / 10);
}

/* The sum of squares in up to CKM_FEW_COLUMNS columns (branching.c). */
double ckm_bound_by_branching(const ckm_claim *claim);

/* The sum of squares in any number of columns (relaxation.c). */
double ckm_bound_by_relaxation(const ckm_claim *claim);

/* Plain distances to medoids (candidates.c). */
double ckm_bound_medoids(const ckm_claim *claim);

#endif
