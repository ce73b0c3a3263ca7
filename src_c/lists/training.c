/* Fits the lists to the graph, from both sides.
 *
 * Centres and offsets descend on a cross-entropy. A row's costs go through a softmax, at a
 * temperature in proportion to its radius and times each list's size, and that should predict the
 * lists of its neighbours. Then each row moves to the list that its askers probe earliest. */
#include "assignment/candidates.h"
#include "lists/lists.h"
#include "runtime/tuned.h"

enum { BATCHES = 8, MOST_PULLS = 24, MOST_VOTERS = 64, WIDEST = 128 };
enum { CALIBRATING_ROWS = 256, CALIBRATING_STEPS = 6 };
/* A small list learns as if it had this many more rows. */
static const double DAMPING_ROWS = 8;

/* A row draws a centre by this share of the way, or pushes it if that is negative. */
typedef struct {
    int32_t list;
    float share;
} pull;

typedef struct {
    ckm_lists *lists;
    ckm_shortlists probes; /* in the order of the rows */
    double rate, temperature;
    int64_t n_tasks;

    int64_t batch, n_in_batch, stride;
    pull *pulls;  /* MOST_PULLS for each row of the batch; a list of -1 ends them */
    float *means; /* each centre in filter space, while it is pulled */

    double *charges, *votes; /* per list; the votes per worker, and zero between rows */
    int32_t *wishes;         /* per row */
    double worths[WIDEST];   /* of each place in a row's order */
} training;

/* Batches take every BATCHES-th row in the order of the graph. */
static int32_t row_in_batch(const training *self, int64_t position) {
    return self->lists->graph.order[position * BATCHES + self->batch];
}

/* Puts a row's probes in order, and writes their keys. */
static int32_t *sort_probes(const training *self, int64_t row, int worker, uint64_t *keys) {
    int64_t width = self->probes.width;
    int32_t *probes = self->probes.centers + row * width;
    float room[WIDEST];
    ckm_probing_keys(self->lists, row, probes, width, worker, room, keys);
    for (int64_t i = 1; i < width; i++) {
        uint64_t key = keys[i];
        int64_t at = i;
        for (; at > 0 && keys[at - 1] > key; at--) keys[at] = keys[at - 1];
        keys[at] = key;
    }
    for (int64_t i = 0; i < width; i++) probes[i] = (int32_t)(uint32_t)keys[i];
    return probes;
}

/* ---- Centres and offsets ---- */

/* Close to exp(-x), and alike on every machine. */
static double decay(double x) {
    double value = 1 / (1 + x / 16);
    for (int i = 0; i < 4; i++) value *= value;
    return value;
}

/* A row's lists: its probes, and then any others that hold its neighbours. */
typedef struct {
    int64_t count;
    int32_t ids[WIDEST + CKM_NEIGHBORS];
    double found[WIDEST + CKM_NEIGHBORS], expected[WIDEST + CKM_NEIGHBORS]; /* neighbours in each */
    double excess[WIDEST]; /* of each probe's cost over the first's, in radii */
} forecast;

static void predict(const training *self, int64_t row, int worker, forecast *own) {
    const ckm_lists *lists = self->lists;
    uint64_t keys[WIDEST];
    int64_t width = own->count = self->probes.width;
    double total = 0;
    memcpy(own->ids, sort_probes(self, row, worker, keys), (size_t)width * sizeof *own->ids);
    ckm_clear(own->found, width + CKM_NEIGHBORS);
    ckm_clear(own->expected + width, CKM_NEIGHBORS);
    for (int64_t i = 0; i < width; i++) {
        own->excess[i] =
            (double)(ckm_cost_of_key(keys[i]) - ckm_cost_of_key(keys[0])) / lists->graph.radii[row];
        total += own->expected[i] =
            (double)lists->sizes[own->ids[i]] * decay(own->excess[i] / self->temperature);
    }
    for (int64_t i = 0; i < width; i++) own->expected[i] *= CKM_NEIGHBORS / total;
    for (int i = 0; i < CKM_NEIGHBORS; i++) {
        int32_t list = lists->state.labels[lists->graph.neighbors[row * CKM_NEIGHBORS + i]];
        int64_t at = 0;
        for (own->ids[own->count] = list; own->ids[at] != list;) at++;
        own->count += at == own->count;
        own->found[at]++;
    }
}

/* Bisects for the temperature at which a sample's neighbours lie as deep as they are expected. */
static void calibrate(training *self) {
    int64_t n = self->probes.count;
    double factor = 8;
    self->temperature = 0.125;
    for (int step = 0; step < CALIBRATING_STEPS; step++, factor = sqrt(factor)) {
        double deeper = 0;
        for (int64_t row = 0; row < n; row += ckm_divide_up(n, CALIBRATING_ROWS)) {
            forecast own;
            double share = 0;
            predict(self, row, 0, &own);
            for (int64_t i = 0; i < self->probes.width; i++) share += own.found[i] / CKM_NEIGHBORS;
            for (int64_t i = 0; i < self->probes.width; i++)
                deeper += (own.found[i] - share * own.expected[i]) * CKM_MIN(own.excess[i], 4);
        }
        self->temperature *= deeper > 0 ? factor : 1 / factor;
    }
}

/* Writes the gradient of one row. Its small terms are merged by systematic sampling. */
static void find_pulls(const training *self, int64_t row, int worker, pull *pulls) {
    const ckm_lists *lists = self->lists;
    forecast own;
    int64_t n_pulls = 0;
    predict(self, row, worker, &own);
    double carried = (double)(ckm_mix((uint64_t)row) >> 11) * 0x1p-53;
    for (int64_t i = 0; i < own.count && n_pulls < MOST_PULLS; i++) {
        double term = own.found[i] - own.expected[i], size = fabs(term);
        if (size < 1) {
            if ((carried += size) < 1) continue;
            carried -= size = 1;
        }
        double share =
            self->rate / CKM_NEIGHBORS * size / ((double)lists->sizes[own.ids[i]] + DAMPING_ROWS);
        pulls[n_pulls++] = (pull){own.ids[i], (float)copysign(share, term)};
    }
    if (n_pulls < MOST_PULLS) pulls[n_pulls].list = -1;
}

static void find_some_pulls(void *job, int64_t task, int worker) {
    const training *self = job;
    ckm_range part = ckm_piece(self->n_in_batch, self->n_tasks, task);
    for (int64_t at = part.begin; at < part.end; at++) {
        int32_t row = row_in_batch(self, at);
        self->pulls[at * MOST_PULLS].list = -1;
        if (!self->lists->graph.is_held_out[row])
            find_pulls(self, row, worker, self->pulls + at * MOST_PULLS);
    }
}

/* A task follows the pulls on its own share of the lists. */
static void follow_pulls(void *job, int64_t task, int worker) {
    const training *self = job;
    ckm_lists *lists = self->lists;
    const ckm_space *space = lists->state.space;
    const ckm_frame *frame = &space->frame;
    ckm_range own = ckm_piece(lists->state.k, self->n_tasks, task);
    float *floats = lists->state.tracker.finder.tiles[worker].staging;
    double *point = ckm_spare_point(&lists->state, worker);
    double offset_rate =
        ckm_tuned("lists.offset_rate", 0.1) / frame->filter_unit / frame->filter_unit;
    for (int64_t c = own.begin; c < own.end; c++)
        for (int64_t j = 0; j < frame->d; j++) {
            double value =
                (ckm_center(&lists->state, c)[j] - frame->origin[j]) * frame->filter_scale[j];
            self->means[c * self->stride + j] = fabs(value) <= FLT_MAX ? (float)value : NAN;
        }
    for (int64_t at = 0; at < self->n_in_batch; at++) {
        int32_t row = row_in_batch(self, at);
        bool is_read = false;
        const pull *pulls = self->pulls + at * MOST_PULLS;
        for (const pull *one = pulls; one < pulls + MOST_PULLS && one->list >= 0; one++) {
            if (one->list < own.begin || one->list >= own.end) continue;
            if (!is_read) space->rows.layout->filter_row(&space->rows, frame, row, floats);
            is_read = true;
            space->rows.kernels->pull_mean(self->means + one->list * self->stride, floats,
                                           self->stride, one->share);
            lists->offsets[one->list] -= offset_rate * one->share * lists->graph.radii[row];
        }
    }
    for (int64_t c = own.begin; c < own.end; c++) {
        for (int64_t j = 0; j < frame->d; j++)
            point[j] =
                frame->origin[j] + self->means[c * self->stride + j] / frame->filter_scale[j];
        ckm_place_center(lists, c, point);
    }
}

static void descend_on_batch(training *self) {
    ckm_state *state = &self->lists->state;
    double *offsets = self->lists->offsets, least = INFINITY;
    double work = ckm_scan_work(&state->tracker.finder, 4 * (double)self->probes.width) / BATCHES;
    self->n_in_batch = ckm_divide_up(state->rows->n - self->batch, BATCHES);
    self->n_tasks = ckm_task_count(state->context, self->n_in_batch, work);
    ckm_parallel(state->context, self->n_tasks, work, find_some_pulls, self);
    self->n_tasks = CKM_MIN(state->context->n_threads, state->k);
    ckm_parallel(state->context, self->n_tasks, work, follow_pulls, self);
    for (int64_t c = 0; c < state->k; c++) least = CKM_MIN(least, offsets[c]);
    for (int64_t c = 0; c < state->k; c++) offsets[c] -= least;
    ckm_finder_load(&state->tracker.finder, state->k, NULL);
}

/* ---- The rows' lists ---- */

static void sort_some_probes(void *job, int64_t task, int worker) {
    const training *self = job;
    ckm_range part = ckm_piece(self->probes.count, self->n_tasks, task);
    uint64_t keys[WIDEST];
    for (int64_t at = part.begin; at < part.end; at++)
        sort_probes(self, self->lists->graph.order[at], worker, keys);
}

static int32_t elect(const training *self, int32_t row, double *votes) {
    const ckm_graph *graph = &self->lists->graph;
    int64_t width = self->probes.width, n_askers = graph->starts[row + 1] - graph->starts[row];
    int64_t count = 1 + CKM_MIN(n_askers, MOST_VOTERS);
    const int32_t *probes[1 + MOST_VOTERS];
    for (int64_t i = 0; i < count; i++) {
        int64_t voter = i ? graph->askers[graph->starts[row] + i - 1] : row;
        ckm_prefetch_bytes(probes[i] = self->probes.centers + voter * width, 4 * width);
    }
    /* The row itself stands for the queries that its askers are too few to show. */
    for (int64_t i = 0; i < count; i++) {
        double weight = i ? 1 : ckm_tuned("lists.own_vote", 1);
        for (int64_t place = 0; place < width; place++)
            votes[probes[i][place]] += weight * self->worths[place];
    }
    int32_t best = -1;
    double most = -INFINITY;
    for (int64_t i = 0; i < count; i++)
        for (const int32_t *list = probes[i]; list < probes[i] + width; list++) {
            double worth = votes[*list] - self->charges[*list];
            if (worth > most && votes[*list] > 0) {
                most = worth;
                best = *list;
            }
            votes[*list] = 0;
        }
    return best;
}

static void elect_some(void *job, int64_t task, int worker) {
    const training *self = job;
    ckm_range part = ckm_piece(self->probes.count, self->n_tasks, task);
    for (int64_t at = part.begin; at < part.end; at++) {
        int32_t row = self->lists->graph.order[at];
        self->wishes[row] = elect(self, row, self->votes + worker * self->lists->state.k);
    }
}

/* Every query that probes a list scans its rows, so a list is charged for each probe. */
static void move_rows(training *self) {
    ckm_lists *lists = self->lists;
    ckm_state *state = &lists->state;
    int64_t n = state->rows->n, width = self->probes.width;
    double work = ckm_scan_work(&state->tracker.finder, 4 * (double)width), total = 0;
    self->n_tasks = ckm_task_count(state->context, n, work);
    ckm_parallel(state->context, self->n_tasks, work, sort_some_probes, self);
    double head = ckm_tuned("lists.head", 0.05) * (double)width;
    for (int64_t place = width; place-- > 0;)
        self->worths[place] = total += 1 / (head + (double)place + 0.5);
    for (int64_t place = width; place-- > 0;) self->worths[place] /= self->worths[0];
    total = 0;
    for (int64_t place = 0; place < width; place++) total += self->worths[place] * (double)n;
    double charge = ckm_tuned("lists.charge", 0.5) * (double)state->k / total;
    for (int64_t row = 0; row < n; row++)
        for (int64_t place = 0; place < width; place++)
            self->charges[self->probes.centers[row * width + place]] +=
                charge * self->worths[place];
    ckm_parallel(state->context, self->n_tasks, work, elect_some, self);
    for (int64_t row = 0; row < n && !state->context->status; row++) {
        if (lists->sizes[state->labels[row]] == 1) continue;
        lists->sizes[state->labels[row]]--;
        lists->sizes[state->labels[row] = self->wishes[row]]++;
    }
}

void ckm_train_lists(ckm_lists *lists, int64_t width, double rate) {
    ckm_state *state = &lists->state;
    ckm_context *context = state->context;
    ckm_finder *finder = &state->tracker.finder;
    int64_t n = state->rows->n, k = state->k;
    ckm_block *mark = ckm_mark(context);
    width = ckm_clamp(width, 1, CKM_MIN(k, WIDEST));
    training self = {lists,
                     {CKM_NEW(context, int32_t, n), CKM_NEW(context, int32_t, n * width), n, width},
                     rate,
                     .stride = finder->panel.stride};
    self.pulls = CKM_NEW(context, pull, ckm_divide_up(n, BATCHES) * MOST_PULLS);
    self.means = CKM_ZEROS(context, float, k * self.stride);
    self.charges = CKM_ZEROS(context, double, k);
    self.votes = CKM_ZEROS(context, double, context->n_threads * k);
    self.wishes = self.probes.rows;
    ckm_finder_load(finder, k, NULL);
    ckm_finder scanner = ckm_finder_with_offsets(finder, lists->offsets);
    if (context->status) return;
    for (int32_t row = 0; row < n; row++) self.probes.rows[row] = row;
    scanner.trusts_bytes = ckm_has_bytes(finder);
    ckm_rank_candidates(&scanner, NULL, (ckm_earlier){0}, self.probes);
    if (!context->status) calibrate(&self);
    for (; self.batch < BATCHES && !context->status; self.batch++) descend_on_batch(&self);
    if (!context->status) move_rows(&self);
    ckm_release(context, mark);
}
