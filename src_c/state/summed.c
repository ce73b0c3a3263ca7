#include "state/summed.h"

typedef struct {
    int64_t *members;
    double *weights, *costs; /* per cluster */
    double *best_places;     /* points */
} clusters;

void ckm_summed_open(ckm_state *state, bool in_place) {
    ckm_context *context = state->context;
    clusters *self = CKM_NEW(context, clusters, 1);
    CKM_ASSERT(!in_place && state->tracker.distances);
    if (!self) return;
    self->members = CKM_NEW(context, int64_t, state->capacity);
    self->weights = CKM_NEW(context, double, state->capacity);
    self->costs = CKM_NEW(context, double, state->capacity);
    self->best_places = CKM_NEW(context, double, state->capacity * state->rows->stride);
    state->of_loss = self;
    state->counted = CKM_NEW(context, int32_t, state->rows->n);
    state->off_center = CKM_NEW(context, uint8_t, state->capacity);
}

int64_t ckm_summed_follow(ckm_state *state) {
    const clusters self = *(clusters *)state->of_loss;
    const ckm_rows rows = *state->rows;
    const double *distances = state->tracker.distances;
    int64_t changes = 0;
    if (state->context->status) return 0;
    memset(self.members, 0, (size_t)state->k * sizeof *self.members);
    ckm_clear(self.weights, state->k);
    ckm_clear(self.costs, state->k);
    for (int64_t row = 0; row < rows.n; row++) {
        int32_t before = state->counted[row], label = state->labels[row];
        double weight = ckm_weight(&rows, row);
        state->counted[row] = label;
        if (weight == 0) continue;
        self.members[label]++;
        self.weights[label] += weight;
        self.costs[label] += weight * distances[row];
        if (before == label) continue;
        state->off_center[before] = state->off_center[label] = 1;
        changes++;
    }
    for (int64_t c = 0; c < state->k; c++)
        if (!isfinite(self.costs[c])) ckm_fail(state->context, CKM_ERROR_OVERFLOW);
    return changes;
}

void ckm_summed_recount(ckm_state *state) {
    memcpy(state->counted, state->labels, (size_t)state->rows->n * sizeof *state->labels);
    memset(state->off_center, 1, (size_t)state->k);
    ckm_summed_follow(state);
}

void ckm_summed_move(ckm_state *state, int64_t row, int32_t to) {
    clusters *self = state->of_loss;
    int32_t from = state->counted[row];
    state->counted[row] = to;
    self->members[from]--;
    self->members[to]++;
    self->weights[from] -= ckm_weight(state->rows, row);
    self->weights[to] += ckm_weight(state->rows, row);
    state->off_center[from] = state->off_center[to] = 1;
}

/* The costs are brought up to date by the assignment that follows. */
void ckm_summed_review(ckm_state *state) { (void)state; }

int64_t ckm_summed_members(const ckm_state *state, int64_t cluster) {
    return ((const clusters *)state->of_loss)->members[cluster];
}

double ckm_summed_weight(const ckm_state *state, int64_t cluster) {
    return ((const clusters *)state->of_loss)->weights[cluster];
}

double ckm_summed_update(ckm_state *state, ckm_center_finder *find) {
    double *best_places = ((clusters *)state->of_loss)->best_places;
    ckm_copy(best_places, state->centers, state->k * state->rows->stride);
    for (int64_t c = 0; c < state->k; c++)
        state->off_center[c] &= c >= state->n_fixed && ckm_summed_members(state, c) > 0;
    state->work += find(state, best_places);
    ckm_move_centers(state, best_places, state->k);
    memset(state->off_center, 0, (size_t)state->k);
    return 0;
}

void ckm_summed_measure(ckm_state *state) {
    ckm_copy(state->withinss, ((const clusters *)state->of_loss)->costs, state->k);
}

/* ---- Removing a centre costs what its rows would pay more for their second choices ---- */

typedef struct {
    const ckm_state *state;
    double *extras;   /* per row: what its second choice costs more */
    int32_t *seconds; /* that choice */
    int64_t n_tasks;
} second_choices;

static void find_seconds(void *job, int64_t task, int worker) {
    const second_choices *self = job;
    const ckm_state *state = self->state;
    const ckm_finder *finder = &state->tracker.finder;
    ckm_tile *tile = &finder->tiles[worker];
    ckm_range part = ckm_piece(state->rows->n, self->n_tasks, task);
    double best[CKM_MAX_TILE_ROWS], next[CKM_MAX_TILE_ROWS], positions[CKM_MAX_TILE_ROWS];
    while (ckm_tile_fill(finder, tile, &part.begin, part.end, NULL)) {
        ckm_tile_measure(finder, tile, NULL, state->k);
        for (int lane = 0; lane < tile->count; lane++)
            tile->exact[state->labels[tile->rows[lane]] * finder->kernels->tile_rows + lane] =
                INFINITY;
        finder->kernels->exact_best_two(tile, state->k, best, next, positions);
        for (int lane = 0; lane < tile->count; lane++) {
            int64_t row = tile->rows[lane];
            self->seconds[row] = (int32_t)positions[lane];
            self->extras[row] = CKM_MAX(best[lane] - state->tracker.distances[row], 0);
        }
    }
}

/* The heir is elected by the rows' second choices, with Boyer and Moore's majority vote. */
void ckm_summed_weigh_removals(ckm_state *state, double *harms, int32_t *heirs) {
    ckm_context *context = state->context;
    const ckm_rows *rows = state->rows;
    double work = ckm_pass_work(rows, state->k);
    ckm_block *mark = ckm_mark(context);
    second_choices self = {.state = state, .n_tasks = ckm_task_count(context, rows->n, work)};
    self.extras = CKM_NEW(context, double, rows->n);
    self.seconds = CKM_NEW(context, int32_t, rows->n);
    int64_t *leads = CKM_ZEROS(context, int64_t, state->k);
    ckm_parallel(context, self.n_tasks, work, find_seconds, &self);
    if (context->status) return;
    for (int64_t c = 0; c < state->k; c++) {
        harms[c] = 0;
        heirs[c] = c == 0;
    }
    for (int64_t row = 0; row < rows->n; row++) {
        int32_t c = state->labels[row], second = self.seconds[row];
        if (ckm_weight(rows, row) == 0 || second == c) continue;
        harms[c] += ckm_weight(rows, row) * self.extras[row];
        if (!leads[c]) heirs[c] = second;
        leads[c] += heirs[c] == second ? 1 : -1;
    }
    state->work += work;
    ckm_release(context, mark);
}
