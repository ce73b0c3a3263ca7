/* Merges disjoint pairs of clusters, the cheapest first by Ward's cost. */
#include "refine/refine.h"

typedef struct {
    ckm_state *state;
    ckm_ranked *ranking;
    double *weights;
    int32_t *partners;
    int32_t *fates; /* FREE, KEPT or GONE, and in the end each cluster's new number */
    int64_t n_candidates, n_tasks;
} merging;

enum { FREE = -1, KEPT = -2, GONE = -3, LISTED_CANDIDATES = 8 };

/* Finds the cluster with which a merger raises the sum least. `measured` is NULL, or has the
 * distances to all centres, `step` apart. */
static void find_partner(merging *self, int64_t a, const double *measured, int64_t step) {
    const ckm_state *state = self->state;
    const int32_t *list = state->nearby ? ckm_near_list(state->nearby, a) : NULL;
    const double *weights = self->weights;
    double least = INFINITY, weight = weights[a];
    int32_t partner = a == 0;
    for (int32_t i = 0; i < self->n_candidates; i++) {
        int32_t b = list ? list[i] : i;
        double distance =
            measured ? measured[b * step]
                     : ckm_point_distance(state->space, ckm_center(state, a), ckm_center(state, b));
        double pull = weight * weights[b] * distance;
        if (pull >= least * (weight + weights[b]) || b == a) continue;
        least = pull / (weight + weights[b]);
        partner = b;
    }
    self->partners[a] = partner;
    self->ranking[a] = (ckm_ranked){isfinite(least) ? least : 0, a};
}

static void find_partners(void *job, int64_t task, int worker) {
    merging *self = job;
    const ckm_state *state = self->state;
    ckm_range part = ckm_piece(state->k, self->n_tasks, task);
    if (state->nearby || !ckm_scores_by_list(state->rows)) {
        for (int64_t a = part.begin; a < part.end; a++) find_partner(self, a, NULL, 0);
        return;
    }
    ckm_space of_centers = ckm_space_of_points(state->space, state->centers, state->k, NULL);
    ckm_finder finder = ckm_finder_over(&state->tracker.finder, &of_centers);
    ckm_tile *tile = &finder.tiles[worker];
    int lanes = finder.kernels->tile_rows;
    while (ckm_tile_fill(&finder, tile, &part.begin, part.end, NULL)) {
        ckm_tile_measure(&finder, tile, NULL, state->k);
        for (int lane = 0; lane < tile->count; lane++)
            find_partner(self, tile->rows[lane], tile->exact + lane, lanes);
    }
}

static void merge_pairs(merging *self, int64_t surplus) {
    ckm_state *state = self->state;
    const ckm_rows *rows = state->rows;
    for (int64_t c = 0; c < state->k; c++) self->fates[c] = FREE;
    for (int64_t i = 0; i < state->k && surplus; i++) {
        int64_t a = self->ranking[i].index, b = self->partners[a];
        if (self->fates[a] != FREE || self->fates[b] != FREE) continue;
        double *gone = ckm_center(state, a), *merged = ckm_center(state, b);
        double weight = ckm_cluster_weight(state, a);
        double share = weight > 0 ? weight / (weight + ckm_cluster_weight(state, b)) : 0;
        for (int64_t j = 0; j < rows->d; j++) merged[j] += share * (gone[j] - merged[j]);
        if (!ckm_finish_point(state->space, merged, true)) ckm_copy(merged, gone, rows->stride);
        self->fates[a] = GONE;
        self->fates[b] = KEPT;
        surplus--;
    }
}

/* Moves the last centres to the gaps, so that most keep their number. Returns how many are left. */
static int32_t renumber(merging *self) {
    ckm_state *state = self->state;
    int32_t kept = 0, *labels = state->tracker.labels;
    for (int32_t c = 0; c < state->k; c++) kept += self->fates[c] != GONE;
    for (int32_t c = 0, gap = 0; c < state->k; c++) {
        if (self->fates[c] == GONE) continue;
        self->fates[c] = c;
        if (c < kept) continue;
        while (self->fates[gap] != GONE) gap++;
        ckm_copy(ckm_center(state, gap), ckm_center(state, c), state->rows->stride);
        self->fates[c] = gap++;
    }
    for (int32_t c = 0; c < state->k; c++)
        if (self->fates[c] == GONE) self->fates[c] = self->fates[self->partners[c]];
    for (int64_t row = 0; state->nearby && row < state->rows->n; row++)
        if (labels[row] >= 0) labels[row] = self->fates[labels[row]];
    return kept;
}

void ckm_merge_down(ckm_state *state, int64_t k, double noise, ckm_random *random) {
    ckm_context *context = state->context;
    ckm_block *mark = ckm_mark(context);
    merging self = {.state = state};
    self.ranking = CKM_NEW(context, ckm_ranked, state->k);
    self.weights = CKM_NEW(context, double, state->k);
    self.partners = CKM_NEW(context, int32_t, state->k);
    self.fates = CKM_NEW(context, int32_t, state->k);
    while (state->k > k && !context->status) {
        self.n_candidates =
            state->nearby ? CKM_MIN(state->nearby->width, LISTED_CANDIDATES) : state->k;
        double work =
            (double)state->k * (double)self.n_candidates * (12 + (double)state->rows->d / 2);
        self.n_tasks = ckm_task_count(context, ckm_divide_up(state->k, CKM_MAX_TILE_ROWS), work);
        for (int64_t c = 0; c < state->k; c++) self.weights[c] = ckm_cluster_weight(state, c);
        ckm_parallel(context, self.n_tasks, work, find_partners, &self);
        if (context->status) return;
        state->work += work / ckm_state_pass_work(state);
        for (int64_t c = 0; c < state->k; c++)
            self.ranking[c].key *= 1 + noise * ckm_uniform(random);
        ckm_sort_ranked(self.ranking, state->k);
        merge_pairs(&self, state->k - k);
        ckm_state_resize(state, renumber(&self));
    }
    ckm_release(context, mark);
}
