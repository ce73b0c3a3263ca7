/* What the search asks of a table's loss. */
#include "mixed/mixed.h"
#include "state/summed.h"

static double find_centers(ckm_state *state, double *centers) {
    return ckm_find_centers(state->context, state->rows, state->counted, state->off_center,
                            state->k, centers);
}

static double update(ckm_state *state) { return ckm_summed_update(state, find_centers); }

static double total(ckm_state *state) {
    ckm_context *context = state->context;
    const ckm_rows *rows = state->rows;
    ckm_block *mark = ckm_mark(context);
    double *costs = CKM_NEW(context, double, rows->n), sum = 0;
    int32_t *labels = CKM_NEW(context, int32_t, rows->n);
    ckm_finder finder;
    ckm_finder_open(context, &finder, state->space, ckm_table_of(rows)->overall,
                    (ckm_finder_options){.capacity = 1, .at_once = 1});
    ckm_finder_load(&finder, 1, NULL);
    ckm_finder_label(&finder, labels, costs);
    for (int64_t row = 0; row < rows->n && !context->status; row++)
        if (ckm_weight(rows, row) > 0) sum += ckm_weight(rows, row) * costs[row];
    ckm_release(context, mark);
    return sum;
}

const ckm_loss ckm_table_loss = {CKM_SUMMED_HOOKS, .update = update, .total = total};
