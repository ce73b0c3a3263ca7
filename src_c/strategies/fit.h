/* A whole fit: starts, a method, and the result in the caller's units. */
#ifndef CKM_FIT_H
#define CKM_FIT_H

#include "init/init.h"
#include "refine/state.h"

/* `method` is not OPTIMAL. AUTO stands for the best search. */
void ckm_fit(ckm_context *context, const ckm_space *space, int64_t k, int method,
             const ckm_options *options, ckm_result *result);

/* The start that the options ask for. If there are fewer than *k distinct rows of positive weight,
 * it is those rows, and *k is lowered to their number. */
ckm_start_options ckm_plan_start(ckm_context *context, const ckm_space *space, int64_t *k,
                                 const ckm_options *options);

/* Fills all of a result but its centres, for the state's clusters in this order (describe.c). */
void ckm_describe(ckm_state *state, const int32_t *order, ckm_result *result);

#endif
