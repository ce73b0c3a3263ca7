#include "loads/draft.h"

void ckm_draft_open(ckm_draft *draft, ckm_loader *loader) {
    ckm_state *state = loader->state;
    ckm_context *context = state->context;
    *draft = (ckm_draft){.loader = loader, .state = state};
    draft->heads = CKM_NEW(context, int32_t, state->k);
    draft->next = CKM_NEW(context, int32_t, state->rows->n);
    draft->previous = CKM_NEW(context, int32_t, state->rows->n);
    draft->rows = CKM_NEW(context, ckm_row_before,
                          CKM_MOST_TAKEN + CKM_MOST_TOUCHED * CKM_LARGEST_RECENTERED);
    draft->places = CKM_NEW(context, int8_t, state->k);
    draft->centers =
        CKM_NEW(context, double, CKM_MIN(state->k, CKM_MOST_TOUCHED) * state->rows->stride);
    if (!context->status) memset(draft->places, 0xff, (size_t)state->k);
}

static void link_row(ckm_draft *draft, int32_t row, int32_t cluster) {
    int32_t head = draft->heads[cluster];
    draft->next[row] = head;
    draft->previous[row] = -1;
    if (head >= 0) draft->previous[head] = row;
    draft->heads[cluster] = row;
    draft->state->labels[row] = cluster;
}

static void unlink_row(ckm_draft *draft, int32_t row) {
    int32_t before = draft->previous[row], after = draft->next[row];
    *(before >= 0 ? &draft->next[before] : &draft->heads[draft->state->labels[row]]) = after;
    if (after >= 0) draft->previous[after] = before;
    draft->loader->sizes[draft->state->labels[row]]--;
    draft->state->labels[row] = -1;
}

void ckm_draft_link(ckm_draft *draft) {
    const ckm_state *state = draft->state;
    memset(draft->heads, 0xff, (size_t)state->k * sizeof *draft->heads);
    for (int32_t row = 0; row < state->rows->n; row++)
        if (state->labels[row] >= 0) link_row(draft, row, state->labels[row]);
}

void ckm_touch(ckm_draft *draft, int32_t cluster) {
    CKM_ASSERT(ckm_can_touch(draft, cluster));
    if (draft->places[cluster] >= 0) return;
    draft->places[cluster] = (int8_t)draft->n_touched;
    draft->touched[draft->n_touched++] =
        (ckm_cluster_before){cluster, false, draft->loader->loads[cluster],
                             ckm_excess_with(draft->loader, cluster, 0, 0)};
}

void ckm_take_out(ckm_draft *draft, int32_t row) {
    ckm_loader *loader = draft->loader;
    int32_t cluster = draft->state->labels[row];
    CKM_ASSERT(draft->n_rows == draft->n_taken);
    if (cluster < 0 || draft->n_taken == CKM_MOST_TAKEN || !ckm_can_touch(draft, cluster)) return;
    ckm_touch(draft, cluster);
    draft->rows[draft->n_taken] = (ckm_row_before){row, cluster, loader->distances[row]};
    draft->n_rows = ++draft->n_taken;
    draft->change -= ckm_weight(draft->state->rows, row) * loader->distances[row];
    loader->loads[cluster] -= loader->demands[row];
    unlink_row(draft, row);
}

void ckm_put_in(ckm_draft *draft, int32_t row, int32_t cluster, double distance) {
    ckm_loader *loader = draft->loader;
    ckm_touch(draft, cluster);
    link_row(draft, row, cluster);
    loader->sizes[cluster]++;
    loader->loads[cluster] += loader->demands[row];
    loader->distances[row] = distance;
    draft->change += ckm_weight(draft->state->rows, row) * distance;
}

/* Two clusters never get one centre: they would be one medoid. */
static bool move_center(ckm_draft *draft, int32_t cluster, const double *point) {
    ckm_state *state = draft->state;
    int64_t stride = state->rows->stride, place = draft->places[cluster];
    for (int64_t c = 0; state->loss->recenter && c < state->k; c++)
        if (state->centers[c * stride] == *point &&
            !ckm_compare_points(ckm_center(state, c), point, state->rows->d))
            return false;
    if (!draft->touched[place].has_moved)
        ckm_copy(draft->centers + place * stride, ckm_center(state, cluster), stride);
    draft->touched[place].has_moved = true;
    return ckm_move_center(state, cluster, point);
}

void ckm_draft_relocate(ckm_draft *draft, int32_t cluster, int32_t row) {
    ckm_state *state = draft->state;
    if (draft->heads[cluster] >= 0 || !ckm_can_touch(draft, cluster)) return;
    ckm_touch(draft, cluster);
    ckm_load_row(state->space, row, state->spare);
    if (ckm_finish_point(state->space, state->spare, true))
        move_center(draft, cluster, state->spare);
}

static bool find_mean(const ckm_state *state, const int32_t *members, int64_t count,
                      double *distances, double *mean) {
    const ckm_rows *rows = state->rows;
    double *point = mean + rows->stride, total = 0;
    for (int64_t i = 0; i < count; i++) {
        double weight = ckm_weight(rows, members[i]);
        if (weight == 0) continue;
        rows->layout->load(rows, members[i], total > 0 ? point : mean);
        double share = weight / (total + weight);
        for (int64_t j = 0; total > 0 && j < rows->d; j++) mean[j] += share * (point[j] - mean[j]);
        total += weight;
    }
    if (total == 0 || !ckm_finish_point(state->space, mean, true)) return false;
    for (int64_t i = 0; i < count; i++) distances[i] = ckm_distance(state->space, members[i], mean);
    return true;
}

void ckm_draft_recenter(ckm_draft *draft, int32_t cluster) {
    ckm_state *state = draft->state;
    ckm_loader *loader = draft->loader;
    int32_t members[CKM_LARGEST_RECENTERED];
    double distances[CKM_LARGEST_RECENTERED];
    int64_t count = 0;
    if (ckm_is_fixed(state, cluster) || !loader->sizes[cluster] ||
        loader->sizes[cluster] > CKM_LARGEST_RECENTERED)
        return;
    for (int32_t row = draft->heads[cluster]; row >= 0; row = draft->next[row]) {
        members[count] = row;
        distances[count++] = loader->distances[row];
    }
    ckm_copy(state->spare, ckm_center(state, cluster), state->rows->stride);
    bool is_better =
        state->loss->recenter
            ? state->loss->recenter(state, members, count, distances, state->spare)
            : state->loss->is_smooth && find_mean(state, members, count, distances, state->spare);
    if (!is_better || !move_center(draft, cluster, state->spare)) return;
    for (int64_t i = 0; i < count; i++) {
        double *own = &loader->distances[members[i]],
               distance = CKM_MIN(distances[i], CKM_FARTHEST);
        draft->rows[draft->n_rows++] = (ckm_row_before){members[i], cluster, *own};
        draft->change += ckm_weight(state->rows, members[i]) * (distance - *own);
        *own = distance;
    }
}

void ckm_end_draft(ckm_draft *draft, bool keep) {
    ckm_loader *loader = draft->loader;
    for (int64_t i = draft->n_rows - 1; !keep && i >= 0; i--) {
        ckm_row_before before = draft->rows[i];
        loader->distances[before.row] = before.distance;
        if (draft->state->labels[before.row] == before.label) continue;
        unlink_row(draft, before.row);
        link_row(draft, before.row, before.label);
        loader->sizes[before.label]++;
    }
    for (int64_t i = 0; i < draft->n_touched; i++) {
        ckm_cluster_before before = draft->touched[i];
        draft->places[before.cluster] = -1;
        if (!keep) loader->loads[before.cluster] = before.load;
        if (!keep && before.has_moved)
            ckm_move_center(draft->state, before.cluster,
                            draft->centers + i * draft->state->rows->stride);
    }
    draft->n_rows = draft->n_taken = draft->n_touched = 0;
    draft->change = 0;
}
