#include "loads/loads.h"

#include "runtime/tuned.h"

void ckm_loader_open(ckm_loader *loader, ckm_state *state, int64_t k, const double *low,
                     const double *high) {
    ckm_context *context = state->context;
    const ckm_rows *rows = state->rows;
    *loader = (ckm_loader){state, low, high, rows->demands, .width = CKM_MIN(k, CKM_CHOICES)};
    for (int64_t row = 0; row < rows->n; row++) loader->total += rows->demands[row];
    loader->mean = loader->total > 0 ? loader->total / (double)rows->n_kept : 1;
    loader->inset = ckm_tuned("loads.inset", 0.05) * loader->mean;
    double spare = -loader->total;
    for (int64_t c = 0; c < k; c++) spare += high[c];
    loader->waste =
        CKM_MIN(ckm_tuned("loads.waste", 0.2) * loader->mean, CKM_MAX(spare, 0) / (4 * (double)k));
    loader->loads = CKM_NEW(context, double, k);
    loader->sizes = CKM_NEW(context, int64_t, k);
    loader->distances = state->tracker.distances ? state->tracker.distances
                                                 : CKM_NEW(context, double, rows->n);
    loader->choices = CKM_NEW(context, int32_t, rows->n * loader->width);
    loader->costs = CKM_NEW(context, double, rows->n * loader->width);
}

void ckm_measure_loads(ckm_loader *loader) {
    ckm_state *state = loader->state;
    if (state->context->status) return;
    ckm_clear(loader->loads, state->k);
    memset(loader->sizes, 0, (size_t)state->k * sizeof *loader->sizes);
    for (int64_t row = 0; row < state->rows->n; row++) {
        int32_t c = state->labels[row];
        if (row % 4096 == 4095 && ckm_interrupted(state->context, 0)) return;
        if (c < 0) continue;
        loader->loads[c] += loader->demands[row];
        loader->sizes[c]++;
        double distance = ckm_distance(state->space, row, ckm_center(state, c));
        loader->distances[row] = CKM_MIN(distance, CKM_FARTHEST);
    }
}

void ckm_move_loaded_row(ckm_loader *loader, int64_t row, int32_t to) {
    ckm_state *state = loader->state;
    int32_t from = state->labels[row];
    double distance = ckm_distance(state->space, row, ckm_center(state, to));
    loader->distances[row] = CKM_MIN(distance, CKM_FARTHEST);
    state->labels[row] = to;
    loader->loads[from] -= loader->demands[row];
    loader->loads[to] += loader->demands[row];
    loader->sizes[from]--;
    loader->sizes[to]++;
}

void ckm_count_loaded_rows(ckm_loader *loader) {
    if (!loader->state->context->status) loader->state->loss->recount(loader->state);
}

void ckm_update_loaded_centers(ckm_loader *loader) {
    ckm_count_loaded_rows(loader);
    ckm_state_update(loader->state);
    ckm_measure_loads(loader);
}
