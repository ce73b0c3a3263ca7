#include "loads/journal.h"

void ckm_journal_open(ckm_journal *journal, ckm_loader *loader) {
    ckm_state *state = loader->state;
    ckm_context *context = state->context;
    *journal = (ckm_journal){.loader = loader, .state = state};
    journal->heads = CKM_NEW(context, int32_t, state->k);
    journal->next = CKM_NEW(context, int32_t, state->rows->n);
    journal->previous = CKM_NEW(context, int32_t, state->rows->n);
    journal->rows = CKM_NEW(context, ckm_row_before,
                            CKM_MOST_TAKEN + CKM_MOST_TOUCHED * CKM_LARGEST_RECENTERED);
    journal->places = CKM_NEW(context, int8_t, state->k);
    journal->centers =
        CKM_NEW(context, double, CKM_MIN(state->k, CKM_MOST_TOUCHED) * state->rows->stride);
    if (!context->status) memset(journal->places, 0xff, (size_t)state->k);
}

static void link_row(ckm_journal *journal, int32_t row, int32_t cluster) {
    int32_t head = journal->heads[cluster];
    journal->next[row] = head;
    journal->previous[row] = -1;
    if (head >= 0) journal->previous[head] = row;
    journal->heads[cluster] = row;
    journal->state->labels[row] = cluster;
}

static void unlink_row(ckm_journal *journal, int32_t row) {
    int32_t before = journal->previous[row], after = journal->next[row];
    *(before >= 0 ? &journal->next[before] : &journal->heads[journal->state->labels[row]]) = after;
    if (after >= 0) journal->previous[after] = before;
    journal->loader->sizes[journal->state->labels[row]]--;
    journal->state->labels[row] = -1;
}

void ckm_journal_link(ckm_journal *journal) {
    const ckm_state *state = journal->state;
    memset(journal->heads, 0xff, (size_t)state->k * sizeof *journal->heads);
    for (int32_t row = 0; row < state->rows->n; row++)
        if (state->labels[row] >= 0) link_row(journal, row, state->labels[row]);
}

void ckm_touch(ckm_journal *journal, int32_t cluster) {
    CKM_ASSERT(ckm_can_touch(journal, cluster));
    if (journal->places[cluster] >= 0) return;
    journal->places[cluster] = (int8_t)journal->n_touched;
    journal->touched[journal->n_touched++] =
        (ckm_cluster_before){cluster, false, journal->loader->loads[cluster],
                             ckm_excess_with(journal->loader, cluster, 0, 0)};
}

void ckm_take_out(ckm_journal *journal, int32_t row) {
    ckm_loader *loader = journal->loader;
    int32_t cluster = journal->state->labels[row];
    CKM_ASSERT(journal->n_rows == journal->n_taken);
    if (cluster < 0 || journal->n_taken == CKM_MOST_TAKEN || !ckm_can_touch(journal, cluster))
        return;
    ckm_touch(journal, cluster);
    journal->rows[journal->n_taken] = (ckm_row_before){row, cluster, loader->distances[row]};
    journal->n_rows = ++journal->n_taken;
    journal->change -= ckm_weight(journal->state->rows, row) * loader->distances[row];
    loader->loads[cluster] -= loader->demands[row];
    unlink_row(journal, row);
}

void ckm_put_in(ckm_journal *journal, int32_t row, int32_t cluster, double distance) {
    ckm_loader *loader = journal->loader;
    ckm_touch(journal, cluster);
    link_row(journal, row, cluster);
    loader->sizes[cluster]++;
    loader->loads[cluster] += loader->demands[row];
    loader->distances[row] = distance;
    journal->change += ckm_weight(journal->state->rows, row) * distance;
}

/* Two clusters never get one centre: they would be one medoid. */
static bool move_center(ckm_journal *journal, int32_t cluster, const double *point) {
    ckm_state *state = journal->state;
    int64_t stride = state->rows->stride, place = journal->places[cluster];
    for (int64_t c = 0; state->loss->recenter && c < state->k; c++)
        if (state->centers[c * stride] == *point &&
            !ckm_compare_points(ckm_center(state, c), point, state->rows->d))
            return false;
    if (!journal->touched[place].has_moved)
        ckm_copy(journal->centers + place * stride, ckm_center(state, cluster), stride);
    journal->touched[place].has_moved = true;
    return ckm_move_center(state, cluster, point);
}

void ckm_journal_relocate(ckm_journal *journal, int32_t cluster, int32_t row) {
    ckm_state *state = journal->state;
    if (journal->heads[cluster] >= 0 || !ckm_can_touch(journal, cluster)) return;
    ckm_touch(journal, cluster);
    ckm_load_row(state->space, row, state->spare);
    if (ckm_finish_point(state->space, state->spare, true))
        move_center(journal, cluster, state->spare);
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

void ckm_journal_recenter(ckm_journal *journal, int32_t cluster) {
    ckm_state *state = journal->state;
    ckm_loader *loader = journal->loader;
    int32_t members[CKM_LARGEST_RECENTERED];
    double distances[CKM_LARGEST_RECENTERED];
    int64_t count = 0;
    if (ckm_is_fixed(state, cluster) || !loader->sizes[cluster] ||
        loader->sizes[cluster] > CKM_LARGEST_RECENTERED)
        return;
    for (int32_t row = journal->heads[cluster]; row >= 0; row = journal->next[row]) {
        members[count] = row;
        distances[count++] = loader->distances[row];
    }
    ckm_copy(state->spare, ckm_center(state, cluster), state->rows->stride);
    bool is_better =
        state->loss->recenter
            ? state->loss->recenter(state, members, count, distances, state->spare)
            : state->loss->is_smooth && find_mean(state, members, count, distances, state->spare);
    if (!is_better || !move_center(journal, cluster, state->spare)) return;
    for (int64_t i = 0; i < count; i++) {
        double *own = &loader->distances[members[i]],
               distance = CKM_MIN(distances[i], CKM_FARTHEST);
        journal->rows[journal->n_rows++] = (ckm_row_before){members[i], cluster, *own};
        journal->change += ckm_weight(state->rows, members[i]) * (distance - *own);
        *own = distance;
    }
}

void ckm_journal_close(ckm_journal *journal, bool keep) {
    ckm_loader *loader = journal->loader;
    for (int64_t i = journal->n_rows - 1; !keep && i >= 0; i--) {
        ckm_row_before before = journal->rows[i];
        loader->distances[before.row] = before.distance;
        if (journal->state->labels[before.row] == before.label) continue;
        unlink_row(journal, before.row);
        link_row(journal, before.row, before.label);
        loader->sizes[before.label]++;
    }
    for (int64_t i = 0; i < journal->n_touched; i++) {
        ckm_cluster_before before = journal->touched[i];
        journal->places[before.cluster] = -1;
        if (!keep) loader->loads[before.cluster] = before.load;
        if (!keep && before.has_moved)
            ckm_move_center(journal->state, before.cluster,
                            journal->centers + i * journal->state->rows->stride);
    }
    journal->n_rows = journal->n_taken = journal->n_touched = 0;
    journal->change = 0;
}
