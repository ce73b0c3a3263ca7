#include "search/numbering.h"

#include "runtime/roster.h"

/* The cluster order[c] becomes the cluster c. */
static void reorder(ckm_state *state, const int32_t *order, int32_t *origins) {
    int64_t k = state->k, stride = state->rows->stride;
    ckm_snapshot before = ckm_snapshot_open(state, k, false);
    int32_t *old_origins = CKM_NEW(state->context, int32_t, k);
    int32_t *numbers = CKM_NEW(state->context, int32_t, k);
    ckm_snapshot_keep(&before, state, 0);
    if (state->context->status) return;
    memcpy(old_origins, origins, (size_t)k * sizeof *origins);
    bool differs = false;
    for (int64_t c = 0; c < k; c++) {
        CKM_ASSERT(!ckm_is_fixed(state, c) || order[c] == c);
        ckm_move_center(state, c, before.centers + order[c] * stride);
        state->prices[c] = before.prices[order[c]];
        origins[c] = old_origins[order[c]];
        numbers[order[c]] = (int32_t)c;
        differs |= order[c] != c;
    }
    if (!differs) return;
    for (int64_t row = 0; row < state->rows->n; row++)
        if (state->labels[row] >= 0) state->labels[row] = numbers[state->labels[row]];
    ckm_state_recount(state);
}

void ckm_drop_empty(ckm_state *state, int32_t *origins) {
    int32_t kept = 0;
    for (int32_t c = 0; c < state->k; c++) {
        if (!ckm_occupants(state, c) && !state->assignment->has_limits) continue;
        ckm_move_center(state, kept, ckm_center(state, c));
        origins[kept++] = c;
    }
    if (kept < state->k) ckm_state_restart(state, kept);
}

void ckm_number_by_position(ckm_state *state, int32_t *origins) {
    const ckm_rows *rows = state->rows;
    int64_t first = ckm_first_free(state);
    if (first == state->k) return;
    ckm_block *mark = ckm_mark(state->context);
    int32_t *order = CKM_ZEROS(state->context, int32_t, state->k);
    if (!order) return;
    ckm_order_centers(state->context, ckm_center(state, first), state->k - first, rows->d,
                      rows->stride, order + first);
    for (int32_t c = 0; c < state->k; c++) order[c] = c < first ? c : order[c] + (int32_t)first;
    reorder(state, order, origins);
    ckm_release(state->context, mark);
}

/* Lists each pair of a cluster and an earlier label that share rows. The key is minus their count,
 * and the index is k times the cluster, plus the label. Returns how many pairs there are. */
static int64_t list_overlaps(ckm_state *state, const int32_t *earlier, ckm_ranked *pairs) {
    int64_t k = state->k, count = 0;
    int32_t *starts = CKM_NEW(state->context, int32_t, k + 1);
    int32_t *roster = CKM_NEW(state->context, int32_t, state->rows->n);
    int32_t *shared = CKM_ZEROS(state->context, int32_t, k);
    ckm_sort_rows(state->context, state->labels, state->rows->n, k, starts, roster);
    for (int64_t c = ckm_first_free(state); c < k && !state->context->status; c++) {
        for (int32_t at = starts[c]; at < starts[c + 1]; at++) shared[earlier[roster[at]]]++;
        for (int32_t at = starts[c]; at < starts[c + 1]; at++) {
            int32_t label = earlier[roster[at]];
            if (shared[label] && !ckm_is_fixed(state, label))
                pairs[count++] = (ckm_ranked){-shared[label], c * k + label};
            shared[label] = 0;
        }
    }
    return count;
}

void ckm_number_like(ckm_state *state, const double *start, int32_t *origins) {
    ckm_context *context = state->context;
    int64_t k = state->k, n = state->rows->n;
    if (n > INT32_MAX) return;
    ckm_block *mark = ckm_mark(context);
    int32_t *earlier = CKM_NEW(context, int32_t, n),
            *order = CKM_NEW(context, int32_t, k);
    uint8_t *is_placed = CKM_ZEROS(context, uint8_t, k);
    ckm_ranked *pairs = CKM_NEW(context, ckm_ranked, CKM_MIN(n, k * k));
    ckm_finder finder;
    ckm_finder_open(context, &finder, state->space, start,
                    (ckm_finder_options){.capacity = k, .at_once = k});
    ckm_finder_load(&finder, k, NULL);
    ckm_finder_label(&finder, earlier, NULL);
    int64_t n_pairs = list_overlaps(state, earlier, pairs);
    if (context->status) return;
    ckm_sort_ranked(pairs, n_pairs);
    for (int32_t c = 0; c < k; c++) order[c] = -1;
    for (int64_t i = 0; i < n_pairs; i++) {
        int64_t cluster = pairs[i].index / k, label = pairs[i].index % k;
        if (is_placed[cluster] || order[label] >= 0) continue;
        is_placed[cluster] = 1;
        order[label] = (int32_t)cluster;
    }
    for (int32_t c = 0, next = 0; c < k; c++) {
        if (order[c] >= 0) continue;
        while (is_placed[next]) next++;
        order[c] = next++;
    }
    reorder(state, order, origins);
    ckm_release(context, mark);
}
