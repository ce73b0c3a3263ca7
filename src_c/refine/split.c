/* A cluster is split by a plane through its centre, across the direction of one of its rows. */
#include "refine/refine.h"

static const double SPLIT_STEP = 0.4; /* of the way to that row */
enum { DRAWS_PER_CENTER = 16 };

/* If the row's cluster is wanted, splits it. The new centre goes to place `fresh_id`. */
static bool try_split(ckm_state *state, const int32_t *labels, uint8_t *wanted, int64_t row,
                      int64_t fresh_id) {
    const ckm_space *space = state->space;
    int32_t c = labels[row];
    if (ckm_weight(state->rows, row) == 0 || !wanted[c]) return false;
    double *old = ckm_center(state, c), *fresh = ckm_center(state, fresh_id), *back = state->spare;
    if (ckm_distance(space, row, old) == 0) return false;
    ckm_load_row(space, row, fresh);
    for (int64_t j = 0; j < state->rows->d; j++) {
        double step = SPLIT_STEP * (fresh[j] - old[j]);
        fresh[j] = old[j] + step;
        back[j] = old[j] - step;
    }
    if (ckm_finish_point(space, back, false)) ckm_copy(old, back, state->rows->stride);
    if (!ckm_finish_point(space, fresh, false)) ckm_load_row(space, row, fresh);
    wanted[c] = 0;
    return true;
}

int64_t ckm_split(ckm_state *state, ckm_snapshot from, int64_t count, double noise,
                  ckm_random *random) {
    ckm_context *context = state->context;
    int64_t n = state->rows->n, k = state->k, added = 0, n_wanted = 0;
    CKM_ASSERT(k + count <= state->capacity);
    ckm_block *mark = ckm_mark(context);
    ckm_ranked *ranking = CKM_NEW(context, ckm_ranked, k);
    uint8_t *wanted = CKM_ZEROS(context, uint8_t, k);
    if (context->status) return 0;
    for (int64_t c = 0; c < k; c++)
        ranking[c] = (ckm_ranked){-from.withinss[c] * (1 + noise * ckm_uniform(random)), c};
    ckm_sort_ranked(ranking, k);
    for (; n_wanted < CKM_MIN(count, k) && ranking[n_wanted].key < 0; n_wanted++)
        wanted[ranking[n_wanted].index] = 1;
    /* Random rows soon reach large clusters; a scan finds the rest. */
    for (int64_t draw = 0; draw < DRAWS_PER_CENTER * k && added < n_wanted; draw++)
        added += try_split(state, from.labels, wanted, ckm_random_below(random, n), k + added);
    for (int64_t row = 0; row < n && added < n_wanted; row++)
        added += try_split(state, from.labels, wanted, row, k + added);
    ckm_release(context, mark);
    if (state->nearby && from.labels != state->tracker.labels)
        memcpy(state->tracker.labels, from.labels, (size_t)n * sizeof *from.labels);
    ckm_state_resize(state, k + added);
    return added;
}
