/* Repair: while a centre on a costly row would gain more than the cheapest removal loses, swap.
 *
 * No sample and no start is sure to see every small, far group, and in many columns a cluster's
 * cost does not show that it holds one. This looks at measured gains, so it finds what they missed.
 * On even data it finds nothing, and costs about as much as one pass with one centre. */
#ifndef CKM_REPAIR_H
#define CKM_REPAIR_H

#include "state/state.h"

/* Takes an assigned state, and leaves it assigned at no higher cost. Returns whether it changed.
 * Past the work limit it mends only gross faults, and the fewer the lower the effort. */
bool ckm_repair(ckm_state *state, double work_limit, double effort, ckm_random *random);

/* Whether a sample must have missed some rows that matter: the clusters' costs exceed its
 * estimates, each times `optimism`, by more than this share of their sum. */
bool ckm_estimates_have_missed(const double *costs, const double *estimates, int64_t k,
                               double optimism, double share);

/* The same for an assigned state, with estimates that allow for their optimism. */
static inline bool ckm_sample_has_missed(ckm_state *state, const double *estimates, double share) {
    ckm_state_inertia(state);
    return !state->context->status &&
           ckm_estimates_have_missed(state->withinss, estimates, state->k, 1, share);
}

#endif
