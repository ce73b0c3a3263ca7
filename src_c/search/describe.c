#include "search/describe.h"

typedef struct {
    int32_t *labels;
    const int32_t *numbers; /* valid at -1 */
    int64_t n, n_tasks;
} renumbering;

static void renumber(void *job, int64_t task, int worker) {
    renumbering *self = job;
    ckm_range part = ckm_piece(self->n, self->n_tasks, task);
    (void)worker;
    for (int64_t row = part.begin; row < part.end; row++)
        self->labels[row] = self->numbers[self->labels[row]];
}

void ckm_describe(ckm_state *state, const int32_t *order, ckm_result *result) {
    ckm_context *context = state->context;
    const ckm_rows *rows = state->rows;
    int32_t *numbers = CKM_ZEROS(context, int32_t, state->k + 1);
    if (context->status) return;
    ckm_state_inertia(state);
    result->totss = ckm_unscale_cost(state->space, state->loss->total(state));
    result->k = state->k;
    result->inertia = 0;
    if (context->status) return;
    bool reordered = false;
    numbers[0] = -1;
    for (int32_t c = 0; c < state->k; c++) {
        double withinss = ckm_unscale_cost(state->space, state->withinss[order[c]]);
        result->inertia += withinss;
        if (result->withinss) result->withinss[c] = withinss;
        if (result->weights)
            result->weights[c] = ckm_cluster_weight(state, order[c]) / rows->weight_unit;
        if (result->sizes) result->sizes[c] = ckm_members(state, order[c]);
        if (result->order) result->order[c] = order[c];
        numbers[order[c] + 1] = c;
        reordered |= order[c] != c;
    }
    if (!isfinite(result->totss) || !isfinite(result->inertia))
        ckm_fail(context, CKM_ERROR_OVERFLOW);
    renumbering job = {result->labels, numbers + 1, rows->n,
                       ckm_task_count(context, rows->n, (double)rows->n)};
    if (reordered) ckm_parallel(context, job.n_tasks, (double)rows->n, renumber, &job);
    if (!rows->weights || !result->sizes || context->status) return;
    for (int64_t row = 0; row < rows->n; row++)
        if (ckm_weight(rows, row) == 0 && result->labels[row] >= 0)
            result->sizes[result->labels[row]]++;
}
