/* Chooses among the starts. */
#include "init/init.h"

void ckm_start(ckm_context *context, const ckm_space *space, int64_t k, ckm_start_options options,
               ckm_random *random, double *centers) {
    if (context->status) return;
    CKM_ASSERT(options.n_given <= k);
    int64_t chosen = options.n_given, stride = space->rows.stride;
    int init = chosen ? CKM_INIT_PLUS_PLUS : options.init;
    ckm_block *mark = ckm_mark(context);
    if (chosen) ckm_copy(centers, options.given, chosen * stride);
    if (init == CKM_INIT_RANDOM) {
        ckm_start_random(context, space, k, random, centers);
    } else if (init == CKM_INIT_WARD) {
        ckm_start_ward(context, space, k, random, centers);
    } else {
        if (!chosen) {
            chosen = 1;
            ckm_start_random(context, space, chosen, random, centers);
        }
        if (chosen < k && init == CKM_INIT_FARTHEST)
            ckm_start_farthest(context, space, chosen, k, centers);
        else if (chosen < k)
            ckm_start_plus_plus(context, space, chosen, k, random, centers);
    }
    ckm_release(context, mark);
    for (int64_t c = 0; c < k && !context->status; c++)
        if (!ckm_finish_point(space, centers + c * stride, true))
            ckm_fail(context, CKM_ERROR_OVERFLOW);
}
