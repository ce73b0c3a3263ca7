/* A gain is measured on the rows of one cluster alone. That is a lower bound on the true gain, the
 * gains of different clusters add up, and the time does not grow with k. */
#include "search/propose.h"

typedef struct {
    ckm_state *state;
    ckm_proposing asked;
    uint64_t seed;
    int32_t *starts, *roster; /* positions in the sample, by cluster */
    /* In the order of the roster: */
    double *costs, *trial_costs, *best_costs;
    double *gains;       /* 0 unless the row is proposed */
    int64_t *n_measured; /* per cluster */
    int64_t n_tasks;
} proposals;

static int64_t row_at(const proposals *self, int64_t at) {
    const int64_t *picks = self->asked.sample.picks;
    return picks ? picks[self->roster[at]] : self->roster[at];
}

static double stands_for(const proposals *self, int64_t at) {
    const ckm_sample *sample = &self->asked.sample;
    return sample->picks ? sample->weights[self->roster[at]]
                         : ckm_weight(self->state->rows, self->roster[at]);
}

static void measure(const proposals *self, ckm_range own, const double *point, int worker,
                    double *costs) {
    const ckm_space *space = self->state->space;
    ckm_tile *tile = &self->state->tracker.finder.tiles[worker];
    memset(tile->labels, 0, sizeof tile->labels);
    tile->is_measured = false;
    for (int64_t at = own.begin; at < own.end; at += tile->count) {
        tile->count = (int)CKM_MIN(space->rows.kernels->tile_rows, own.end - at);
        for (int lane = 0; lane < tile->count; lane++) tile->rows[lane] = row_at(self, at + lane);
        space->rows.layout->own_distances(&space->rows, &space->frame, tile, point, costs + at);
    }
}

/* Returns the cluster's cost, and the position of the row that adds most to it. */
static double add_up(const proposals *self, ckm_range own, int64_t *costliest) {
    double total = 0, most = -1;
    for (int64_t at = own.begin; at < own.end; at++) {
        double cost = ckm_weight(self->state->rows, row_at(self, at)) * self->costs[at];
        total += stands_for(self, at) * self->costs[at];
        if (cost <= most) continue;
        most = cost;
        *costliest = at;
    }
    return total;
}

static int64_t draw_by_cost(const proposals *self, ckm_range own, double target) {
    int64_t at = own.begin;
    for (; at < own.end - 1; at++) {
        target -= stands_for(self, at) * self->costs[at];
        if (target < 0) break;
    }
    return at;
}

/* The candidate counts with its own weight. The rows that it stands for in the sample do not lie
 * where it does, and would make every row of wide noise look like a group.
 *
 * Under a smooth loss the old centre then follows the rows that it keeps. That gains at least as
 * much again, times the weight that left over the weight that stays. */
static double try_row(const proposals *self, ckm_range own, int64_t candidate, int worker) {
    ckm_state *state = self->state;
    double *point = ckm_spare_point(state, worker), gain = 0, leaving = 0, staying = 0;
    ckm_load_row(state->space, row_at(self, candidate), point);
    measure(self, own, point, worker, self->trial_costs);
    for (int64_t at = own.begin; at < own.end; at++) {
        double weight =
            at == candidate ? ckm_weight(state->rows, row_at(self, at)) : stands_for(self, at);
        bool leaves = self->trial_costs[at] < self->costs[at];
        leaving += leaves ? weight : 0;
        staying += leaves ? 0 : weight;
        self->trial_costs[at] = CKM_MIN(self->trial_costs[at], self->costs[at]);
        gain += weight * (self->costs[at] - self->trial_costs[at]);
    }
    if (!state->loss->is_smooth || staying == 0) return gain;
    return gain * (1 + leaving / staying);
}

static void propose_in(const proposals *self, int64_t cluster, int worker) {
    const ckm_proposing *asked = &self->asked;
    ckm_range own = {self->starts[cluster], self->starts[cluster + 1]};
    int64_t size = own.end - own.begin;
    ckm_random random = ckm_random_stream(self->seed, cluster);
    measure(self, own, ckm_center(self->state, cluster), worker, self->costs);
    self->n_measured[cluster] = size;
    for (int64_t i = 0; i < asked->n_bars; i++) {
        int64_t costliest = own.begin, best = -1;
        double total = add_up(self, own, &costliest), best_gain = asked->bars[i];
        if (!(total > best_gain && total <= DBL_MAX)) return;
        for (int trial = -asked->tries_costliest; trial < asked->trials; trial++) {
            int64_t at =
                trial < 0 ? costliest : draw_by_cost(self, own, ckm_uniform(&random) * total);
            double gain = try_row(self, own, at, worker);
            gain = CKM_MIN(gain, total);
            self->n_measured[cluster] += size;
            if (!(gain > best_gain)) continue;
            best_gain = gain;
            best = at;
            ckm_copy(self->best_costs + own.begin, self->trial_costs + own.begin, size);
        }
        if (best < 0 || ckm_interrupted(self->state->context, worker)) return;
        self->gains[best] = best_gain;
        ckm_copy(self->costs + own.begin, self->best_costs + own.begin, size);
    }
}

static void propose_in_some(void *job, int64_t task, int worker) {
    const proposals *self = job;
    ckm_range part = ckm_piece(self->state->k, self->n_tasks, task);
    for (int64_t c = part.begin; c < part.end; c++)
        if (self->starts[c] < self->starts[c + 1]) propose_in(self, c, worker);
}

/* Lists the rows to look at by cluster, and returns how many there are. */
static int64_t sort_rows(proposals *self) {
    const ckm_state *state = self->state;
    const ckm_sample *sample = &self->asked.sample;
    int64_t count = sample->picks ? sample->count : state->rows->n;
    int32_t *clusters = CKM_NEW(state->context, int32_t, count);
    self->starts = CKM_NEW(state->context, int32_t, state->k + 1);
    self->roster = CKM_NEW(state->context, int32_t, count);
    if (state->context->status) return 0;
    CKM_ASSERT(count <= INT32_MAX);
    for (int64_t i = 0; i < count; i++) {
        int64_t row = sample->picks ? sample->picks[i] : i;
        int32_t label = self->asked.labels[row];
        clusters[i] = ckm_weight(state->rows, row) > 0 && self->asked.wanted[label] ? label : -1;
    }
    ckm_sort_by_label(clusters, count, state->k, self->starts, self->roster);
    return self->starts[state->k];
}

ckm_ranked *ckm_propose(ckm_state *state, ckm_proposing asked, ckm_random *random, int64_t *count) {
    ckm_context *context = state->context;
    proposals self = {.state = state, .asked = asked, .seed = ckm_random_seed(random)};
    int64_t n_listed = sort_rows(&self);
    self.costs = CKM_NEW(context, double, n_listed);
    self.trial_costs = CKM_NEW(context, double, n_listed);
    self.best_costs = CKM_NEW(context, double, n_listed);
    self.gains = CKM_ZEROS(context, double, n_listed);
    self.n_measured = CKM_ZEROS(context, int64_t, state->k);
    ckm_ranked *found = CKM_NEW(context, ckm_ranked, n_listed);
    double per_row = ckm_pass_work(state->rows, 1) / (double)state->rows->n;
    double work = per_row * (double)n_listed * (asked.trials + 1);
    self.n_tasks = ckm_task_count(context, state->k, work);
    ckm_parallel(context, self.n_tasks, work, propose_in_some, &self);
    *count = 0;
    if (context->status) return NULL;
    for (int64_t c = 0; c < state->k; c++) state->work += per_row * (double)self.n_measured[c];
    for (int64_t at = 0; at < n_listed; at++)
        if (self.gains[at] > 0)
            found[(*count)++] = (ckm_ranked){-self.gains[at], row_at(&self, at)};
    ckm_sort_ranked(found, *count);
    return found;
}
