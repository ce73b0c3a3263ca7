/* A whole fit: restarts of a method, and the result in the caller's units and order. */
#ifndef CKM_FIT_H
#define CKM_FIT_H

#include "search/seed.h"
#include "state/loss.h"

/* `method` is not OPTIMAL, and is HARTIGAN or MINIBATCH only for the sum of squares without limits.
 * AUTO stands for the best search. `is_own_start` if the given centres are not the caller's, and so
 * need not keep their order. */
void ckm_fit(ckm_context *context, const ckm_space *space, const ckm_loss *loss, int64_t k,
             int method, const ckm_options *options, bool is_own_start, ckm_result *result);

/* The start that the options ask for. If there are fewer than *k distinct rows of positive weight,
 * it is those rows, and *k is lowered to their number. */
ckm_start ckm_plan_start(ckm_context *context, const ckm_space *space, int64_t *k,
                         const ckm_options *options);

#endif
