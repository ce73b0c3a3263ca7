/* Hartigan's moves, made in batches and annealed.
 *
 * With few rows to a cluster in many columns, Lloyd's algorithm sticks, because each row holds its
 * own mean near. Hartigan's criterion takes that pull away. Here a row's cost in its own cluster is
 * raised further still, by a heat that falls to zero over the sweeps, so rows keep moving while the
 * clusters take shape. The means follow after every batch, as they do in e-means.
 *
 * Few rows lie near a border. Each keeps the margin by which it stayed, and *rests* until the means
 * around it have drifted about that far.
 *
 * A batch takes every BATCHES-th row of each cluster. Its rows choose side by side from the same
 * means, and their moves are made in order, so the number of threads cannot matter. */
#include "runtime/tuned.h"
#include "squares/means.h"
#include "state/refill.h"

/* With fewer batches, too many rows leave a cluster at once. More gained nothing. */
enum { BATCHES = 16 };
/* In a small cluster the heat would drive out every row, so it counts as this many rows larger. */
static const double DAMPING_ROWS = 8;
/* A move must leave this share of a cluster's weight, or its mean would have no digits left. */
static const double LEAST_LEFT = 1e-3;

typedef struct {
    ckm_state *state;
    ckm_shortlists lists;
    ckm_means means;
    double heat;
    double least_share; /* of the heat, which the rows of a large cluster still get */
    double unit;        /* a row's length on the sphere, in filter space */

    /* Per row, one batch after another: */
    int32_t *clusters;
    float *margins; /* how much further than its own its best other mean is, at a guess */

    /* Per cluster: */
    float *unrest;    /* what the last sweep took off its rows' margins */
    double *weights;  /* as the accepted moves leave them */
    int64_t *members; /* likewise */

    /* Of the present batch. A task writes its wishes from its first position in the batch on. */
    int64_t batch, most_in_batch, n_tasks;
    int32_t *wishers, *targets;
    bool *are_by_copy;
    int64_t *n_wishes, *n_visits; /* per task */
    double visited_share;
    ckm_move *moves;
} annealing;

static int64_t size_of_batch(const annealing *self) {
    return ckm_divide_up(self->lists.count - self->batch, BATCHES);
}

/* Where a position in the present batch lies among the shortlists. */
static int64_t place_of(const annealing *self, int64_t position) {
    return position * BATCHES + self->batch;
}

/* What the sum changes by, in size and for each unit of weight, when a row at this squared distance
 * from a cluster's mean joins it (change > 0) or leaves it. */
static inline double sum_change(const annealing *self, int32_t cluster, double change,
                                double distance) {
    double weight = self->means.weights[cluster];
    if (self->state->rows->metric == CKM_METRIC_EUCLIDEAN)
        return weight / (weight + change) * distance;
    /* On the sphere a cluster costs twice its weight, less twice the length of its sum. */
    double unit = self->unit, length = self->means.lengths[cluster];
    double growth = weight * (unit * unit + length - distance) + change * unit * unit;
    double before = weight * weight * length, after = CKM_MAX(before + change * growth, 0);
    return 2 * unit * (unit - growth / (sqrt(before) + sqrt(after)));
}

static int32_t choose_target(const annealing *self, int64_t place, int32_t own, int worker,
                             float *margin, bool *is_by_copy) {
    int32_t row = self->lists.rows[place], ids[CKM_LONGEST_SHORTLIST + 1] = {own};
    float distances[CKM_LONGEST_SHORTLIST + 1];
    double weight = ckm_weight(self->state->rows, row), own_weight = self->means.weights[own];
    if (weight == 0 || own_weight - weight <= LEAST_LEFT * own_weight) return own;
    int64_t count = 1;
    for (int64_t i = 0; i < self->lists.width; i++) {
        ids[count] = self->lists.centers[place * self->lists.width + i];
        count += (ids[count] != own) & (self->means.weights[ids[count]] > 0);
    }
    *is_by_copy = ckm_means_measure(&self->means, row, ids, count, worker, distances);
    /* A fixed cluster must be as hot as its neighbours, or it would draw their rows. */
    double size =
        ckm_is_fixed(self->state, own) ? ckm_cluster_weight(self->state, own) : own_weight;
    double share = self->least_share + weight / (size + DAMPING_ROWS * weight);
    double staying = sum_change(self, own, -weight, distances[0]) * (1 + self->heat * share);
    if (!(staying <= DBL_MAX)) return own;
    /* A key has a cost's bits above its cluster, so the lowest is found without a branch. */
    uint64_t lowest = (uint64_t)ckm_bits_of_float(INFINITY) << 32;
    for (int64_t i = 1; i < count; i++) {
        float cost = (float)sum_change(self, ids[i], weight, distances[i]);
        uint64_t key =
            (uint64_t)ckm_bits_of_float(cost < 0 ? 0 : fabsf(cost)) << 32 | (uint32_t)ids[i];
        lowest = CKM_MIN(key, lowest);
    }
    float least = ckm_float_of_bits((uint32_t)(lowest >> 32));
    *margin = sqrtf(least) - sqrtf(fabsf((float)staying));
    return least < (float)staying ? (int32_t)(lowest & INT32_MAX) : own;
}

static void choose_targets(void *job, int64_t task, int worker) {
    const annealing *self = job;
    const ckm_rows *rows = self->state->rows;
    ckm_range part = ckm_piece(size_of_batch(self), self->n_tasks, task);
    float *margins = self->margins + self->batch * self->most_in_batch;
    const int32_t *clusters = self->clusters + self->batch * self->most_in_batch;
    int32_t *positions = self->wishers + part.begin, *targets = self->targets + part.begin;
    int64_t n_visits = 0, n_wishes = 0, ahead = 2 + 128 / (int64_t)(16 + rows->entries);
    for (int64_t at = part.begin; at < part.end; at++) {
        margins[at] -= self->unrest[clusters[at]];
        positions[n_visits] = (int32_t)at;
        n_visits += !(margins[at] > 0);
    }
    for (int64_t i = 0; i < n_visits; i++) {
        if (i + ahead < n_visits) {
            int64_t next = place_of(self, positions[i + ahead]);
            ckm_means_prefetch(&self->means, self->lists.rows[next]);
            CKM_PREFETCH(self->lists.centers + next * self->lists.width);
        }
        int32_t at = positions[i];
        targets[n_wishes] = choose_target(self, place_of(self, at), clusters[at], worker,
                                          margins + at, self->are_by_copy + part.begin + n_wishes);
        positions[n_wishes] = at;
        n_wishes += targets[n_wishes] != clusters[at];
    }
    self->n_visits[task] = n_visits;
    self->n_wishes[task] = n_wishes;
}

/* Lists the wishes that leave their clusters enough as moves, and returns how many they are. */
static int64_t grant_wishes(annealing *self) {
    ckm_state *state = self->state;
    int32_t *clusters = self->clusters + self->batch * self->most_in_batch;
    int64_t count = 0;
    for (int64_t task = 0; task < self->n_tasks; task++) {
        int64_t first = ckm_piece(size_of_batch(self), self->n_tasks, task).begin;
        for (int64_t i = first; i < first + self->n_wishes[task]; i++) {
            int32_t at = self->wishers[i], from = clusters[at], to = self->targets[i];
            int32_t row = self->lists.rows[place_of(self, at)];
            double weight = ckm_weight(state->rows, row), left = self->weights[from] - weight;
            if (self->members[from] < 2 || left <= LEAST_LEFT * self->weights[from]) continue;
            self->weights[from] = left;
            self->weights[to] += weight;
            self->members[from]--;
            self->members[to]++;
            self->moves[count++] =
                (ckm_move){.row = row, .from = from, .to = to, .is_by_copy = self->are_by_copy[i]};
            state->labels[row] = clusters[at] = to;
        }
    }
    return count;
}

/* Returns how many rows moved. */
static int64_t run_batch(annealing *self) {
    ckm_state *state = self->state;
    int64_t size = size_of_batch(self), n_visits = 0;
    if (!size) return 0;
    double per_visit =
        ckm_visit_work(ckm_scored_entries(&state->tracker.finder), self->lists.width);
    double work = (double)size * (CKM_RESTING_WORK + self->visited_share * per_visit);
    self->n_tasks = ckm_task_count(state->context, size, work);
    ckm_parallel(state->context, self->n_tasks, work, choose_targets, self);
    if (state->context->status) return 0;
    int64_t count = grant_wishes(self);
    ckm_means_move(&self->means, self->moves, count);
    for (int64_t task = 0; task < self->n_tasks; task++) n_visits += self->n_visits[task];
    self->visited_share = (double)n_visits / (double)size;
    state->work += CKM_RESTING_WORK * (double)size + (double)(n_visits + 2 * count) * per_visit;
    return count;
}

/* In many columns a mean seldom drifts straight at a row, so only a share of its drift counts. */
static void measure_unrest(annealing *self) {
    const ckm_state *state = self->state;
    const float *drifts = self->means.drifts;
    float share = (float)(ckm_tuned("annealing.unrest", 1.0) / sqrt(sqrt((double)state->rows->d)));
    if (!ckm_tuned("resting", 1)) share = FLT_MAX;
    for (int64_t c = 0; c < state->k; c++) {
        int64_t count;
        const int32_t *list = state->assignment->neighbors(state, c, &count);
        float rival = 0;
        for (int64_t i = 1; i < CKM_MIN(count, self->lists.width); i++)
            rival = CKM_MAX(rival, drifts[list[i]]);
        self->unrest[c] = share * (drifts[c] + rival);
    }
}

static void open_annealing(annealing *self, ckm_state *state, ckm_shortlists lists) {
    ckm_context *context = state->context;
    int64_t most = ckm_divide_up(lists.count, BATCHES);
    *self = (annealing){.state = state, .lists = lists, .most_in_batch = most, .visited_share = 1};
    self->least_share = ckm_tuned("annealing.least_share", 0.02) / (double)state->rows->d;
    self->unit = state->space->frame.filter_scale[0];
    self->clusters = CKM_NEW(context, int32_t, most * BATCHES);
    self->margins = CKM_ZEROS(context, float, most * BATCHES);
    self->unrest = CKM_ZEROS(context, float, state->k);
    self->weights = CKM_NEW(context, double, state->k);
    self->members = CKM_NEW(context, int64_t, state->k);
    self->moves = CKM_NEW(context, ckm_move, most);
    self->wishers = CKM_NEW(context, int32_t, most);
    self->targets = CKM_NEW(context, int32_t, most);
    self->are_by_copy = CKM_NEW(context, bool, most);
    self->n_wishes = CKM_NEW(context, int64_t, most);
    self->n_visits = CKM_NEW(context, int64_t, most);
    ckm_means_open(&self->means, state);
    if (context->status) return;
    for (int64_t place = 0; place < lists.count; place++)
        self->clusters[place % BATCHES * most + place / BATCHES] =
            state->counted[lists.rows[place]];
    ckm_copy(self->weights, self->means.weights, state->k);
    for (int64_t c = 0; c < state->k; c++) self->members[c] = ckm_occupants(state, c);
}

/* Returns whether any row moved. The last sweep has the true means. */
static bool run_sweep(annealing *self, ckm_schedule schedule, int64_t sweep) {
    int64_t last = schedule.sweeps - 1, moves = 0;
    double left = (double)(last - sweep) / (double)CKM_MAX(last, 1);
    self->heat = schedule.last_heat + left * (schedule.first_heat - schedule.last_heat);
    if (sweep > 0) {
        ckm_means_push(&self->means, sweep < last ? ckm_tuned("annealing.momentum", 0.8) : 0);
        measure_unrest(self);
    }
    for (self->batch = 0; self->batch < BATCHES && !self->state->context->status; self->batch++)
        moves += run_batch(self);
    return moves > 0;
}

/* Counts the rows under their labels, and moves the centres to the means. Returns the cost. */
static double conclude(ckm_state *state) {
    if (!state->context->status) state->loss->follow(state);
    if (!state->context->status) state->loss->update(state);
    return ckm_state_inertia(state);
}

bool ckm_anneal(ckm_state *state, ckm_shortlists lists, ckm_schedule schedule) {
    ckm_context *context = state->context;
    size_t label_bytes = (size_t)state->rows->n * sizeof(int32_t);
    if (context->status) return false;
    ckm_block *mark = ckm_mark(context);
    double before = ckm_state_inertia(state);
    ckm_refill(state);
    int32_t *labels = CKM_NEW(context, int32_t, state->rows->n);
    annealing self;
    open_annealing(&self, state, lists);
    if (context->status) return false;
    memcpy(labels, state->counted, label_bytes); /* a refill has changed only these */
    memcpy(state->labels, labels, label_bytes);
    for (int64_t sweep = 0; sweep < schedule.sweeps; sweep++)
        if (!run_sweep(&self, schedule, sweep)) break;
    bool has_gained = conclude(state) <= before;

    if (!has_gained) {
        memcpy(state->labels, labels, label_bytes);
        conclude(state);
    }
    ckm_release(context, mark);
    return has_gained;
}
