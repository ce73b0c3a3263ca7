/* Search on a sample, refine on a larger one, and finish with a pass or two over all rows. */
#ifndef CKM_MULTILEVEL_H
#define CKM_MULTILEVEL_H

#include "strategies/many.h"

/* The rows in each level. One that would hold most of the rows holds all n. */
typedef struct {
    int64_t searched, refined;
} ckm_levels;

ckm_levels ckm_plan_levels(const ckm_rows *rows, int64_t k, double effort);

/* Whether it differs from the swap search, and is the quicker. */
bool ckm_multilevel_pays(const ckm_rows *rows, int64_t k, double effort);

/* Starts and improves state->k clusters, and returns whether they converged. The state needs
 * ckm_search_capacity if all rows are refined, and may otherwise be lean. */
bool ckm_multilevel(ckm_state *state, ckm_start_options start, ckm_swap_options options,
                    ckm_random *random, ckm_observer *observer);

#endif
