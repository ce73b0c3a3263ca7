/* The lowest sum of squares spends centres where rows are sparse, but queries fall where rows are
 * dense. So the lists are made in steps, and each is kept only if the held-out rows gain by it.
 *
 * 1. A fit in which each row weighs one over its radius.
 * 2. The same of *smoothed* rows, each the mean of itself, its neighbours and its askers. Borders
 *    then run where few links cross.
 * 3. Rounds of training. */
#include "lists/lists.h"

#include "runtime/tuned.h"
#include "search/describe.h"
#include "search/fit.h"
#include "squares/squares.h"

enum { MOST_QUERIES = 1024, ROWS_PER_QUERY = 8, SAMPLED = 256, MOST_SMOOTHERS = 48 };
/* A held-out row gets a centre only if the others are too few for all of them. */
static const double HELD_OUT_WEIGHT = 1e-9;

typedef struct {
    ckm_lists lists;
    ckm_queries queries;
    ckm_options options;
    double *weights;
    ckm_snapshot best; /* its prices are the offsets, and its inertia is what `judge` returns */

    /* The smoothed rows, in bytes: */
    int8_t *smoothed;
    float *room, *origin, unit; /* the unit is 0 if each row has its own */
    int64_t n_tasks;
} making;

static double length_of(const ckm_rows *rows, int64_t row) {
    return sqrt(rows->layout->sum_squares(rows, row));
}

/* The length that nearly all rows have, or else 0. */
static double common_length(const ckm_rows *rows) {
    ckm_ranked lengths[SAMPLED];
    if (rows->metric == CKM_METRIC_COSINE) return 1;
    int64_t count = CKM_MIN(rows->n, SAMPLED);
    for (int64_t i = 0; i < count; i++)
        lengths[i] = (ckm_ranked){length_of(rows, i * rows->n / count), i};
    ckm_sort_ranked(lengths, count);
    double middle = lengths[count / 2].key,
           span = lengths[count - 1 - count / 32].key - lengths[count / 32].key;
    return span < middle / 64 ? middle : 0;
}

void ckm_place_center(ckm_lists *lists, int64_t list, double *point) {
    const ckm_rows *rows = lists->state.rows;
    double offset, gain;
    if (lists->length > 0) {
        if (!ckm_find_direction(point, rows->d, CKM_METRIC_COSINE, &offset, &gain)) return;
        for (int64_t j = 0; j < rows->d; j++) point[j] *= gain * lists->length;
    }
    if (ckm_finish_point(lists->state.space, point, true))
        ckm_move_center(&lists->state, list, point);
}

static void hold_out(making *self, uint8_t *is_held_out, ckm_random *random) {
    for (int64_t q = 0; q < self->queries.count; q++) {
        ckm_range part = ckm_piece(self->lists.state.rows->n, self->queries.count, q);
        self->queries.rows[q] =
            (int32_t)(part.begin + ckm_random_below(random, part.end - part.begin));
        is_held_out[self->queries.rows[q]] = 1;
    }
}

static void count_sizes(ckm_lists *lists) {
    memset(lists->sizes, 0, (size_t)lists->state.k * sizeof *lists->sizes);
    for (int64_t row = 0; row < lists->state.rows->n; row++)
        lists->sizes[lists->state.labels[row]]++;
}

/* Keeps the lists if they are the best so far, and otherwise goes back to those. Returns which. */
static bool judge(making *self) {
    ckm_state *state = &self->lists.state;
    ckm_measure_recall(&self->lists, &self->queries);
    if (state->context->status) return false;
    double tail = ckm_scanned_for(&self->queries, 0.95); /* a bad step does most harm there */
    double cost =
        ckm_scanned_for(&self->queries, 0.8) * ckm_scanned_for(&self->queries, 0.9) * tail * tail;
    if (cost < self->best.inertia) {
        ckm_snapshot_keep(&self->best, state, cost);
        return true;
    }
    ckm_snapshot_recall(&self->best, state);
    memcpy(state->labels, self->best.labels, (size_t)state->rows->n * sizeof *state->labels);
    count_sizes(&self->lists);
    ckm_measure_recall(&self->lists, &self->queries);
    return false;
}

/* Labels the rows by a weighted fit of a matrix that stands for them, and returns its k. */
static int64_t fit_labels(making *self, ckm_matrix X, int64_t k, double effort) {
    ckm_state *state = &self->lists.state;
    ckm_context *context = state->context, before = *context;
    ckm_block *mark = ckm_mark(context);
    ckm_options options = self->options;
    ckm_result fit = ckm_empty_result();
    ckm_rows rows;
    ckm_space space;
    X.weights = self->weights;
    X.metric = self->lists.length > 0 ? CKM_METRIC_COSINE : CKM_METRIC_EUCLIDEAN;
    X.omit_nan = self->lists.length > 0; /* the rows of zeros */
    options.effort *= effort;
    /* This leaves room for a copy in bytes of floats, but not for one of the smoothed rows. */
    options.max_bound_bytes = X.n * X.d * ckm_type_size(X.type) * 9 / 2;
    fit.labels = state->labels;
    fit.centers = CKM_NEW(context, double, k * X.d);
    if (context->status) return 0;
    ckm_rows_open(context, &rows, &X);
    double magnitude = ckm_rows_survey(context, &rows, &X);
    ckm_space_open(context, &space, &rows,
                   (ckm_space_options){CKM_FOR_SUMS, .sample = &rows, .magnitude = magnitude});
    context->progress = NULL;
    if (!context->status)
        ckm_fit(context, &space, &ckm_squares_loss, CKM_MIN(k, rows.n_kept), CKM_METHOD_AUTO,
                &options, true, &fit);
    context->progress = before.progress;
    context->work_expected = before.work_expected;
    ckm_release(context, mark);
    if (context->status) return 0;
    for (int64_t row = 0; row < X.n; row++) state->labels[row] = CKM_MAX(state->labels[row], 0);
    return fit.k;
}

/* Puts each centre at the weighted mean of its real rows. */
static void center_lists(making *self) {
    ckm_state *state = &self->lists.state;
    int64_t stride = state->rows->stride;
    ckm_block *mark = ckm_mark(state->context);
    double *means = CKM_ZEROS(state->context, double, state->k * stride);
    double *weights = CKM_ZEROS(state->context, double, state->k);
    if (state->context->status) return;
    for (int64_t row = 0; row < state->rows->n; row++)
        weights[state->labels[row]] += self->weights[row];
    for (int64_t row = 0; row < state->rows->n; row++) {
        if (row % 4096 == 0 && ckm_interrupted(state->context, 0)) return;
        double *mean = means + state->labels[row] * stride,
               share = self->weights[row] / weights[state->labels[row]];
        ckm_load_row(state->space, row, state->spare);
        for (int64_t j = 0; j < state->rows->d; j++) mean[j] += share * state->spare[j];
    }
    for (int64_t c = 0; c < state->k; c++) ckm_place_center(&self->lists, c, means + c * stride);
    count_sizes(&self->lists);
    ckm_release(state->context, mark);
}

/* ---- Smoothing ---- */

/* Writes a smoothed row in filter space, and returns its largest |value|. */
static float smooth_row(const making *self, int32_t row, int worker, float *mean) {
    const ckm_graph *graph = &self->lists.graph;
    const ckm_space *space = self->lists.state.space;
    const ckm_rows *rows = &space->rows;
    float *floats = self->lists.state.tracker.finder.tiles[worker].staging, largest = 0;
    int32_t ids[MOST_SMOOTHERS], count = CKM_NEIGHBORS;
    memcpy(ids, graph->neighbors + (int64_t)row * CKM_NEIGHBORS, CKM_NEIGHBORS * sizeof *ids);
    for (int32_t at = graph->starts[row]; at < graph->starts[row + 1] && count < MOST_SMOOTHERS;
         at++) {
        int same = 0;
        for (ids[count] = graph->askers[at]; ids[same] != ids[count];) same++;
        count += same == count;
    }
    rows->layout->filter_row(rows, &space->frame, row, mean);
    for (int i = 0; i < count; i++) {
        if (i + 1 < count) rows->layout->prefetch(rows, ids[i + 1]);
        rows->layout->filter_row(rows, &space->frame, ids[i], floats);
        rows->kernels->pull_mean(mean, floats, space->frame.filter_stride, 1 / (float)(i + 2));
    }
    for (int64_t j = 0; j < rows->d; j++) {
        mean[j] += self->origin[j];
        largest = fabsf(mean[j]) > largest ? fabsf(mean[j]) : largest;
    }
    return largest;
}

static void smooth_rows(void *job, int64_t task, int worker) {
    const making *self = job;
    const ckm_space *space = self->lists.state.space;
    float *mean = self->room + worker * space->frame.filter_stride;
    ckm_range part = ckm_piece(space->rows.n, self->n_tasks, task);
    for (int64_t at = part.begin; at < part.end; at++) {
        int32_t row = self->lists.graph.order[at];
        float largest = smooth_row(self, row, worker, mean),
              gain = INT8_MAX / (self->unit > 0 ? self->unit : largest);
        int8_t *codes = self->smoothed + row * space->rows.d;
        for (int64_t j = 0, d = space->rows.d; j < d; j++) {
            float steps = mean[j] * gain + 128.5f;
            steps = steps > 1 ? steps : 1;
            codes[j] = (int8_t)((int)(steps < 255 ? steps : 255) - 128);
        }
    }
}

/* On a sphere only a row's direction counts, so each has its own unit. */
static int64_t fit_smoothed(making *self) {
    const ckm_state *state = &self->lists.state;
    ckm_context *context = state->context;
    const ckm_frame *frame = &state->space->frame;
    int64_t n = state->rows->n;
    ckm_block *mark = ckm_mark(context);
    self->smoothed = CKM_NEW(context, int8_t, n * frame->d);
    self->room = CKM_NEW(context, float, context->n_threads * frame->filter_stride);
    self->origin = CKM_ZEROS(context, float, frame->d);
    if (context->status) return 0;
    for (int64_t j = 0; j < frame->d && self->lists.length > 0; j++)
        self->origin[j] = (float)(frame->origin[j] * frame->filter_scale[j]);
    for (int64_t row = 0; row < n && !(self->lists.length > 0); row += ckm_divide_up(n, SAMPLED))
        self->unit = fmaxf(self->unit, smooth_row(self, (int32_t)row, 0, self->room));
    double work = 2 * CKM_NEIGHBORS * ckm_pass_work(state->rows, 0);
    self->n_tasks = ckm_task_count(context, n, work);
    ckm_parallel(context, self->n_tasks, work, smooth_rows, self);
    ckm_matrix X = ckm_doubles(NULL, n, frame->d);
    X.values = self->smoothed;
    X.type = CKM_INT8;
    int64_t k = fit_labels(self, X, state->k, ckm_tuned("lists.second_effort", 0.3));
    ckm_release(context, mark);
    return k;
}

/* ---- The steps ---- */

static void take_steps(making *self, const ckm_matrix *X, int64_t k) {
    ckm_state *state = &self->lists.state;
    const ckm_graph *graph = &self->lists.graph;
    for (int64_t row = 0; row < X->n; row++)
        self->weights[row] = (graph->is_held_out[row] ? HELD_OUT_WEIGHT : 1) / graph->radii[row];
    state->k = fit_labels(self, *X, k, ckm_tuned("lists.first_effort", 0.1));
    self->best = ckm_snapshot_open(state, state->k, true);
    center_lists(self);
    judge(self);
    if (state->context->status) return;
    if (ckm_tuned("smoothing", 1)) {
        if (fit_smoothed(self) == state->k)
            center_lists(self);
        else
            memcpy(state->labels, self->best.labels, (size_t)X->n * sizeof *state->labels);
        judge(self);
    }
    double rate = ckm_tuned("lists.rate", 2);
    for (double round = 0; round < ckm_tuned("lists.rounds", 1) * sqrt(self->options.effort) &&
                           !state->context->status;
         round++) {
        double width = ckm_tuned("lists.width", 0.8) * ckm_probes_for(&self->queries, 0.95) + 6;
        ckm_train_lists(&self->lists, (int64_t)width, rate);
        if (!judge(self)) rate /= 4;
    }
}

static void report(making *self, ckm_result *result) {
    ckm_state *state = &self->lists.state;
    int32_t *order = CKM_NEW(state->context, int32_t, state->k);
    if (state->context->status) return;
    for (int32_t c = 0; c < state->k; c++) order[c] = c;
    state->loss->recount(state);
    ckm_describe(state, order, result);
    ckm_export_points(state->space, state->centers, state->k, result->centers);
    for (int64_t c = 0; c < state->k; c++)
        result->offsets[c] = ckm_unscale_cost(state->space, self->lists.offsets[c]);
    result->method = CKM_METHOD_MULTILEVEL;
    result->stop_reason = CKM_STOP_EFFORT;
    result->converged = true;
}

void ckm_make_lists(ckm_context *context, const ckm_space *space, const ckm_matrix *X, int64_t k,
                    const ckm_options *options, ckm_result *result, double *scanned,
                    double *recall) {
    const ckm_rows *rows = &space->rows;
    CKM_ASSERT(rows->n >= CKM_LEAST_INDEXED && !rows->weights && !rows->omitted);
    ckm_random random = ckm_random_stream(options->seed, -1);
    making self = {.options = ckm_default_options(),
                   .weights = CKM_NEW(context, double, rows->n)};
    ckm_state *state = &self.lists.state;
    self.options.seed = options->seed;
    self.options.effort = options->effort;
    self.queries = (ckm_queries){CKM_MIN(rows->n / ROWS_PER_QUERY, MOST_QUERIES),
                                 CKM_NEW(context, int32_t, MOST_QUERIES), NULL,
                                 scanned ? scanned : CKM_NEW(context, double, k),
                                 recall ? recall : CKM_NEW(context, double, k)};
    uint8_t *is_held_out = CKM_ZEROS(context, uint8_t, rows->n);
    ckm_state_open(context, state, space, &ckm_squares_loss, result->labels,
                   (ckm_tracker_options){.capacity = k, .steers = true}, false);
    self.lists.sizes = CKM_NEW(context, int64_t, k);
    if (context->status) return;
    context->work_expected = 2 * ckm_pass_work(rows, 2000 + k) * sqrt(options->effort);
    self.lists.offsets = state->prices;
    self.lists.length = common_length(rows);
    ckm_clear(state->withinss, k);
    for (int64_t c = 0; c < k; c++) ckm_move_center_to_row(state, c, c);
    hold_out(&self, is_held_out, &random);
    self.lists.graph =
        ckm_find_graph(&state->tracker.finder, is_held_out, options->effort, &random);
    ckm_answer_queries(&self.lists, &self.queries);
    if (!context->status) take_steps(&self, X, k);
    report(&self, result);
}
