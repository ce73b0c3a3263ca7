/* Chooses among the starts. */
#include "init/init.h"

void ckm_start(ckm_context *context, const ckm_data *data, int64_t k, ckm_random *random,
               double *centers) {
    int64_t chosen = context->options.n_given;
    int init = chosen ? CKM_INIT_PLUS_PLUS : context->options.init;
    ckm_block *mark = ckm_mark(context);
    ckm_import_points(context, data, context->options.given_centers, chosen, centers);
    if (init == CKM_INIT_RANDOM) {
        ckm_start_random(context, data, k, random, centers);
    } else if (init == CKM_INIT_WARD) {
        ckm_start_ward(context, data, k, random, centers);
    } else if (chosen < k) {
        if (!chosen) ckm_start_random(context, data, ++chosen, random, centers);
        if (init == CKM_INIT_FARTHEST)
            ckm_start_farthest(context, data, chosen, k, centers);
        else
            ckm_start_plus_plus(context, data, chosen, k, random, centers);
    }
    ckm_release(context, mark);
    for (int64_t c = 0; c < k && !context->status; c++) {
        double *center = centers + c * data->stride;
        if (!ckm_finish_point(data, center, true)) ckm_fail(context, CKM_ERROR_OVERFLOW);
    }
}
