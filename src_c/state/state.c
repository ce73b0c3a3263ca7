#include "state/state.h"

#include "state/refill.h"

void ckm_state_open(ckm_context *context, ckm_state *state, const ckm_space *space,
                    const ckm_loss *loss, int32_t *labels, ckm_tracker_options options,
                    bool in_place) {
    int64_t capacity = options.capacity, stride = space->rows.stride;
    *state = (ckm_state){.context = context,
                         .space = space,
                         .rows = &space->rows,
                         .capacity = capacity,
                         .labels = labels,
                         .loss = loss,
                         .assignment = &ckm_nearest_assignment};
    state->centers = state->writable_centers = CKM_ZEROS(context, double, capacity * stride);
    state->withinss = CKM_NEW(context, double, capacity);
    state->prices = CKM_ZEROS(context, double, capacity);
    state->spare =
        CKM_ZEROS(context, double, context->n_threads * (2 * stride + CKM_POINT_PADDING));
    ckm_tracker_open(context, &state->tracker, space, state->centers, labels, options);
    if (!context->status) loss->open(state, in_place);
}

bool ckm_move_center(ckm_state *state, int64_t cluster, const double *point) {
    int64_t stride = state->rows->stride;
    CKM_ASSERT(cluster >= 0 && cluster < state->capacity);
    if (cluster < state->n_fixed) return false;
    if (point != ckm_center(state, cluster))
        ckm_copy(state->writable_centers + cluster * stride, point, stride);
    return true;
}

void ckm_fix_centers(ckm_state *state, const double *points, int64_t count) {
    CKM_ASSERT(!state->n_fixed);
    ckm_move_centers(state, points, count);
    state->n_fixed = count;
}

void ckm_move_center_to_row(ckm_state *state, int64_t cluster, int64_t row) {
    ckm_load_row(state->space, row, state->spare);
    ckm_finish_point(state->space, state->spare, true);
    ckm_move_center(state, cluster, state->spare);
}

void ckm_move_centers(ckm_state *state, const double *points, int64_t count) {
    for (int64_t c = 0; c < count && !state->context->status; c++)
        ckm_move_center(state, c, points + c * state->rows->stride);
}

void ckm_import_centers(ckm_state *state, const double *centers, int64_t count) {
    for (int64_t c = 0; c < count && !state->context->status; c++) {
        ckm_import_points(state->context, state->space, centers + c * state->rows->callers_d, 1,
                          state->spare);
        ckm_move_center(state, c, state->spare);
    }
}

static bool set_k(ckm_state *state, int64_t k) {
    if (state->context->status) return false;
    CKM_ASSERT(k >= 1 && k <= state->capacity);
    state->k = k;
    return true;
}

void ckm_state_restart(ckm_state *state, int64_t k) {
    if (!set_k(state, k)) return;
    state->assignment->restart(state);
    if (!state->context->status) state->loss->recount(state);
}

void ckm_state_recount(ckm_state *state) {
    if (state->context->status) return;
    (ckm_needs_hints(state->assignment) ? state->assignment->restart_near
                                        : state->assignment->restart)(state);
    if (!state->context->status) state->loss->recount(state);
}

void ckm_state_restart_from(ckm_state *state, const double *centers, int64_t k) {
    ckm_move_centers(state, centers, k);
    ckm_state_restart(state, k);
}

void ckm_state_resize(ckm_state *state, int64_t k) {
    if (!set_k(state, k)) return;
    if (ckm_needs_hints(state->assignment))
        state->assignment->restart_near(state);
    else
        state->assignment->restart(state);
    if (!state->context->status) state->loss->resize(state);
}

double ckm_state_update(ckm_state *state) {
    ckm_refill(state);
    return state->context->status ? 0 : state->loss->update(state);
}

double ckm_state_inertia(ckm_state *state) {
    double sum = 0;
    if (!state->context->status) state->loss->measure(state);
    for (int64_t c = 0; c < state->k && !state->context->status; c++) sum += state->withinss[c];
    return sum;
}

ckm_snapshot ckm_snapshot_open(const ckm_state *state, int64_t k, bool with_labels) {
    ckm_context *context = state->context;
    ckm_snapshot snapshot = {.k = k, .inertia = INFINITY};
    snapshot.centers = CKM_NEW(context, double, k * state->rows->stride);
    snapshot.prices = CKM_NEW(context, double, k);
    snapshot.withinss = CKM_NEW(context, double, k);
    if (with_labels) snapshot.labels = CKM_NEW(context, int32_t, state->rows->n);
    return snapshot;
}

void ckm_snapshot_keep(ckm_snapshot *snapshot, const ckm_state *state, double inertia) {
    if (state->context->status) return;
    CKM_ASSERT(state->k == snapshot->k);
    snapshot->inertia = inertia;
    ckm_copy(snapshot->centers, state->centers, state->k * state->rows->stride);
    ckm_copy(snapshot->prices, state->prices, state->k);
    ckm_copy(snapshot->withinss, state->withinss, state->k);
    if (snapshot->labels)
        memcpy(snapshot->labels, state->labels, (size_t)state->rows->n * sizeof(int32_t));
}

void ckm_snapshot_recall(const ckm_snapshot *snapshot, ckm_state *state) {
    if (!set_k(state, snapshot->k)) return;
    ckm_move_centers(state, snapshot->centers, state->k);
    ckm_copy(state->prices, snapshot->prices, state->k);
    if (snapshot->labels && ckm_needs_hints(state->assignment))
        memcpy(state->labels, snapshot->labels, (size_t)state->rows->n * sizeof(int32_t));
}

void ckm_snapshot_restore(const ckm_snapshot *snapshot, ckm_state *state) {
    ckm_snapshot_recall(snapshot, state);
    if (snapshot->labels)
        ckm_state_resize(state, snapshot->k);
    else
        ckm_state_restart(state, snapshot->k);
}
