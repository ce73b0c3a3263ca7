/* A whole fit: starts, a method, and the result in the caller's units. */
#ifndef CKM_FIT_H
#define CKM_FIT_H

#include "init/init.h"
#include "refine/state.h"

/* `method` is not OPTIMAL. AUTO stands for the best search. `is_own_start` if the given centres are
 * not the caller's, and so need not keep their order. */
void ckm_fit(ckm_context *context, const ckm_space *space, int64_t k, int method,
             const ckm_options *options, bool is_own_start, ckm_result *result);

static inline bool ckm_has_limits(const ckm_options *options) {
    return options->min_sizes || options->max_sizes;
}

/* The options' limits for k clusters of n rows, with at least `least` in each. Fails if they cannot
 * hold. */
ckm_size_limits ckm_read_limits(ckm_context *context, const ckm_options *options, int64_t k,
                                int64_t n, int64_t least);

/* The start that the options ask for. If there are fewer than *k distinct rows of positive weight,
 * it is those rows, and *k is lowered to their number. */
ckm_start_options ckm_plan_start(ckm_context *context, const ckm_space *space, int64_t *k,
                                 const ckm_options *options);

/* Fills all of a result but its centres, for the state's clusters in this order (describe.c). */
void ckm_describe(ckm_state *state, const int32_t *order, ckm_result *result);

#endif
