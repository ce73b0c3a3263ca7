/* Hartigan's moves, made in batches and annealed.
 *
 * With few rows to a cluster in many columns, Lloyd's algorithm sticks, because each row holds its
 * own mean near. Hartigan's criterion takes that pull away. Here a row's cost in its own cluster is
 * raised further still, by a heat that falls to zero over the sweeps, so rows keep moving while the
 * clusters take shape. The means follow after every batch, as they do in e-means.
 *
 * A batch's rows choose side by side from the same means, and their moves are made in the order of
 * the rows, so the number of threads cannot matter. */
#include "assignment/assignments.h"
#include "runtime/random.h"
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
    double heat, unit; /* the unit is a row's length on the sphere, in filter space */
    int32_t *roster;   /* the rows of positive weight, by batch */
    int32_t starts[BATCHES + 1];
    int32_t *targets; /* in the order of the roster */
    double *weights;  /* per cluster, as the accepted moves leave them */
    int64_t *members; /* likewise */
    ckm_move *moves;
    ckm_range batch;
    int64_t n_tasks;
} annealing;

/* What the sum changes by, in size and for each unit of weight, when a row at this squared distance
 * from a cluster's mean joins it (change > 0) or leaves it. */
static double price(const annealing *self, int32_t cluster, double change, double distance) {
    double weight = self->means.weights[cluster];
    if (self->state->rows->metric == CKM_METRIC_EUCLIDEAN)
        return weight / (weight + change) * distance;
    /* On the sphere a cluster costs twice its weight, less twice the length of its sum. */
    double unit = self->unit, length = self->means.lengths[cluster];
    double growth = weight * (unit * unit + length - distance) + change * unit * unit;
    double before = weight * weight * length, after = CKM_MAX(before + change * growth, 0);
    return 2 * unit * (unit - growth / (sqrt(before) + sqrt(after)));
}

static int32_t choose_target(const annealing *self, int64_t row, int worker) {
    const ckm_state *state = self->state;
    int32_t own = state->labels[row], ids[CKM_LONGEST_SHORTLIST + 1] = {own}, target = own;
    float distances[CKM_LONGEST_SHORTLIST + 1];
    double weight = ckm_weight(state->rows, row), own_weight = self->means.weights[own];
    if (own_weight - weight <= LEAST_LEFT * own_weight) return own;
    int64_t count = 1;
    for (int64_t i = 0; i < self->lists.width; i++) {
        ids[count] = self->lists.centers[row * self->lists.width + i];
        count += ids[count] != own && self->means.weights[ids[count]] > 0;
    }
    ckm_means_measure(&self->means, row, ids, count, worker, distances);
    double least = price(self, own, -weight, distances[0]) *
                   (1 + self->heat * weight / (own_weight + DAMPING_ROWS * weight));
    if (!(least <= DBL_MAX)) return own;
    for (int64_t i = 1; i < count; i++) {
        double cost = price(self, ids[i], weight, distances[i]);
        if (!(cost < least || (cost == least && target != own && ids[i] < target))) continue;
        least = cost;
        target = ids[i];
    }
    return target;
}

static void choose_targets(void *job, int64_t task, int worker) {
    const annealing *self = job;
    const ckm_rows *rows = self->state->rows;
    ckm_range part = ckm_piece(self->batch.end - self->batch.begin, self->n_tasks, task);
    int64_t end = self->batch.begin + part.end;
    for (int64_t at = self->batch.begin + part.begin; at < end; at++) {
        if (at + 1 < end) {
            rows->layout->prefetch(rows, self->roster[at + 1]);
            CKM_PREFETCH(self->lists.centers + self->roster[at + 1] * self->lists.width);
        }
        self->targets[at] = choose_target(self, self->roster[at], worker);
    }
}

/* Returns how many rows moved. */
static int64_t run_batch(annealing *self, int number) {
    ckm_state *state = self->state;
    self->batch = (ckm_range){self->starts[number], self->starts[number + 1]};
    int64_t size = self->batch.end - self->batch.begin, count = 0;
    if (!size) return 0;
    double work = ckm_work(size, ckm_counted_entries(state->rows) + 32, 4 * self->lists.width);
    self->n_tasks = ckm_task_count(state->context, size, work);
    ckm_parallel(state->context, self->n_tasks, work, choose_targets, self);
    if (state->context->status) return 0;
    for (int64_t at = self->batch.begin; at < self->batch.end; at++) {
        int32_t row = self->roster[at], from = state->labels[row], to = self->targets[at];
        if (to == from || self->members[from] < 2) continue;
        double weight = ckm_weight(state->rows, row);
        if (self->weights[from] - weight <= LEAST_LEFT * self->weights[from]) continue;
        self->weights[from] -= weight;
        self->weights[to] += weight;
        self->members[from]--;
        self->members[to]++;
        self->moves[count++] = (ckm_move){.row = row, .from = from, .to = to};
        state->labels[row] = to;
    }
    ckm_means_move(&self->means, self->moves, count);
    state->work += work;
    return count;
}

/* Rows are dealt by a hash, since a table's order often follows its clusters. */
static void deal_rows(annealing *self) {
    const ckm_rows *rows = self->state->rows;
    for (int64_t row = 0; row < rows->n; row++)
        self->targets[row] =
            ckm_weight(rows, row) > 0 ? (int32_t)(ckm_mix((uint64_t)row) % BATCHES) : -1;
    ckm_sort_by_label(self->targets, rows->n, BATCHES, self->starts, self->roster);
}

static void open_annealing(annealing *self, ckm_state *state, ckm_shortlists lists) {
    ckm_context *context = state->context;
    int64_t n = state->rows->n, most = 0;
    *self = (annealing){.state = state, .lists = lists};
    self->unit = state->space->frame.filter_scale[0];
    self->roster = CKM_NEW(context, int32_t, n);
    self->targets = CKM_NEW(context, int32_t, n);
    self->weights = CKM_NEW(context, double, state->k);
    self->members = CKM_NEW(context, int64_t, state->k);
    ckm_means_open(&self->means, state);
    if (context->status) return;
    deal_rows(self);
    for (int i = 0; i < BATCHES; i++) most = CKM_MAX(most, self->starts[i + 1] - self->starts[i]);
    self->moves = CKM_NEW(context, ckm_move, most);
    ckm_copy(self->weights, self->means.weights, state->k);
    for (int64_t c = 0; c < state->k; c++) self->members[c] = ckm_members(state, c);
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
    for (int64_t sweep = 0, moves = 1; sweep < schedule.sweeps && moves; sweep++) {
        double left = 1 - (double)sweep / (double)CKM_MAX(schedule.sweeps - 1, 1);
        self.heat = schedule.last_heat + left * (schedule.first_heat - schedule.last_heat);
        moves = 0;
        for (int number = 0; number < BATCHES && !context->status; number++)
            moves += run_batch(&self, number);
    }
    bool has_gained = conclude(state) <= before;
    if (!has_gained) {
        memcpy(state->labels, labels, label_bytes);
        conclude(state);
    }
    ckm_release(context, mark);
    return has_gained;
}
