#include "strategies/fit.h"

#include "rows/distinct.h"
#include "rows/sampler.h"
#include "strategies/swap.h"

enum { SAMPLE_BATCHES = 3, SEARCH_SAMPLE_BELOW = 8, FULL_EFFORT_BELOW = 64, USUAL_BATCHES = 100 };
enum { BRIEF_ITERATIONS = 3 }; /* too few to repay keeping the rows' codes */

typedef struct {
    const ckm_options *options;
    int method;
    int64_t k;
    ckm_start_options start;
    ckm_state state;
    ckm_observer observer;
} fitting;

ckm_start_options ckm_plan_start(ckm_context *context, const ckm_space *space, int64_t *k,
                                 const ckm_options *options) {
    const ckm_rows *rows = &space->rows;
    ckm_start_options start = {.init = options->init};
    ckm_row_set distinct = {0};
    if (*k > rows->n_kept) ckm_fail(context, CKM_ERROR_TOO_FEW_ROWS);
    if (!context->status) ckm_first_distinct(context, &distinct, rows, *k);
    if (!distinct.count) ckm_fail(context, CKM_ERROR_WEIGHTS);
    bool too_few = distinct.count < *k;
    start.n_given = too_few ? distinct.count : options->n_given;
    double *given = CKM_NEW(context, double, start.n_given * rows->stride);
    if (context->status) return start;
    if (too_few)
        for (int64_t c = 0; c < distinct.count; c++)
            ckm_load_row(space, distinct.members[c], given + c * rows->stride);
    else
        ckm_import_points(context, space, options->given_centers, options->n_given, given);
    start.given = given;
    *k = distinct.count;
    return start;
}

static ckm_space draw_rows(ckm_context *context, const ckm_space *space, int64_t size,
                           ckm_random *random) {
    ckm_sampler sampler;
    ckm_sampler_open(context, &sampler, &space->rows, NULL);
    int64_t *picks = CKM_NEW(context, int64_t, size);
    for (int64_t i = 0; i < size && !context->status; i++)
        picks[i] = ckm_sampler_draw(&sampler, random);
    return ckm_space_of(space, ckm_rows_subset(context, &space->rows, picks, size, NULL));
}

/* Improves k centres by a swap search on other rows. */
static void search_on(ckm_context *context, const ckm_space *sample, int64_t k, double effort,
                      ckm_random *random, double *centers) {
    ckm_options defaults = ckm_default_options();
    ckm_state small;
    int32_t *labels = CKM_NEW(context, int32_t, sample->rows.n);
    ckm_state_open(context, &small, sample, labels,
                   (ckm_search_options){.capacity = ckm_swap_capacity(k), .keep_bounds = true});
    ckm_state_restart_from(&small, centers, k);
    ckm_swap(&small, (ckm_swap_options){effort, defaults.tol, defaults.max_iter}, random, NULL);
    if (!context->status) ckm_copy(centers, small.centers, k * sample->rows.stride);
}

/* Mini-batches start from a sample. If the rows are many times more, searching it is nearly free.
 */
static void start_from_sample(fitting *self, int64_t batch_size, ckm_random *random) {
    ckm_context *context = self->state.context;
    const ckm_space *space = self->state.space;
    int64_t k = self->k, n = space->rows.n, size = SAMPLE_BATCHES * CKM_MAX(batch_size, 4 * k);
    ckm_block *mark = ckm_mark(context);
    ckm_row_set distinct = {0};
    ckm_space sample;
    if (size < n && self->start.n_given < k) {
        sample = draw_rows(context, space, size, random);
        ckm_first_distinct(context, &distinct, &sample.rows, k);
    }
    bool suffices = distinct.count == k;
    ckm_start(context, suffices ? &sample : space, k, self->start, random, self->state.centers);
    if (suffices && size < n / SEARCH_SAMPLE_BELOW) {
        double share = CKM_MIN((double)n / (double)(FULL_EFFORT_BELOW * size), 1);
        search_on(context, &sample, k, self->options->effort * share, random, self->state.centers);
    }
    ckm_release(context, mark);
}

/* Returns whether the method converged. */
static bool run_start(fitting *self) {
    const ckm_options *options = self->options;
    ckm_state *state = &self->state;
    ckm_observer *observer = &self->observer;
    ckm_random random = ckm_random_stream(options->seed, observer->step.start);
    state->k = self->k;
    if (self->method == CKM_METHOD_MINIBATCH) {
        ckm_minibatch_options own = {ckm_batch_size(options->batch_size, self->k),
                                     options->max_iter, options->tol};
        start_from_sample(self, own.batch_size, &random);
        return ckm_minibatch(state, own, &random, observer);
    }
    ckm_start(state->context, state->space, self->k, self->start, &random, state->centers);
    if (self->start.n_given)
        ckm_state_restart_given(state, self->k);
    else
        ckm_state_restart(state, self->k);
    if (ckm_report(observer, state, true)) return false;
    if (self->method == CKM_METHOD_HARTIGAN)
        return ckm_hartigan(state, options->max_iter, INFINITY, observer);
    if (self->method == CKM_METHOD_SWAP)
        return ckm_swap(state, (ckm_swap_options){options->effort, options->tol, options->max_iter},
                        &random, observer);
    return ckm_lloyd(state, options->max_iter, ckm_state_tolerance(state, options->tol), observer);
}

/* Leaves the state at the best of the starts. */
static void run_starts(fitting *self, ckm_result *result) {
    ckm_state *state = &self->state;
    ckm_context *context = state->context;
    ckm_step *step = &self->observer.step;
    bool is_random = self->start.n_given < self->k || self->method == CKM_METHOD_SWAP ||
                     self->method == CKM_METHOD_MINIBATCH;
    int32_t n_starts = is_random ? self->options->n_init : 1;
    int64_t size = self->k * state->rows->stride;
    double *best_centers = n_starts > 1 ? CKM_NEW(context, double, size) : NULL;
    double best = INFINITY;
    for (; step->start < n_starts && !self->observer.stopped && !context->status; step->start++) {
        bool converged = run_start(self);
        ckm_settle(state);
        double inertia = best_centers ? ckm_state_inertia(state) : 0;
        if (context->status || (step->start > 0 && !(inertia < best))) continue;
        best = inertia;
        if (best_centers) ckm_copy(best_centers, state->centers, size);
        step->best_start = step->start;
        result->start = step->start;
        result->n_iter = step->iteration;
        result->converged = converged;
    }
    if (result->start != step->start - 1) ckm_state_restart_from(state, best_centers, self->k);
}

/* Rows that differ by less than a centre can resolve may leave a cluster that nothing fills. */
static void drop_empty(ckm_state *state, int32_t *origins) {
    int32_t kept = 0;
    for (int32_t c = 0; c < state->k; c++) {
        if (ckm_is_empty(state, c)) continue;
        if (kept != c) ckm_copy(ckm_center(state, kept), ckm_center(state, c), state->rows->stride);
        origins[kept++] = c;
    }
    if (kept < state->k) ckm_state_restart(state, kept);
}

static ckm_search_options plan_search(const fitting *self, int64_t n, bool keep_order) {
    const ckm_options *options = self->options;
    bool revisits_rows = self->method != CKM_METHOD_MINIBATCH ||
                         n <= USUAL_BATCHES * ckm_batch_size(options->batch_size, self->k);
    bool is_brief = keep_order && options->max_iter <= BRIEF_ITERATIONS;
    return (ckm_search_options){
        .capacity = self->method == CKM_METHOD_SWAP ? ckm_swap_capacity(self->k) : self->k,
        .keep_bounds = revisits_rows,
        .keep_codes = revisits_rows && !is_brief,
        .ties_by_position = !keep_order,
        .max_bytes = options->max_bound_bytes,
    };
}

void ckm_fit(ckm_context *context, const ckm_space *space, int64_t k, int method,
             const ckm_options *options, ckm_result *result) {
    const ckm_rows *rows = &space->rows;
    fitting self = {.options = options, .method = method, .k = k};
    ckm_state *state = &self.state;
    self.start = ckm_plan_start(context, space, &self.k, options);
    if (context->status) return;
    bool keep_order = self.start.n_given == k;
    ckm_state_open(context, state, space, result->labels, plan_search(&self, rows->n, keep_order));
    ckm_observer_open(context, &self.observer, options, self.k, rows->callers_d);
    int32_t *order = CKM_NEW(context, int32_t, self.k);
    int32_t *origins = CKM_NEW(context, int32_t, self.k);
    if (!context->status) run_starts(&self, result);
    if (!context->status) drop_empty(state, origins);
    if (context->status) return;

    for (int32_t c = 0; c < state->k; c++) order[c] = c;
    if (!keep_order) ckm_order_points(context, space, state->centers, state->k, order);
    ckm_describe(state, order, result);
    for (int64_t c = 0; c < state->k && !context->status; c++) {
        ckm_export_points(space, ckm_center(state, order[c]), 1,
                          result->centers + c * rows->callers_d);
        if (result->order) result->order[c] = origins[order[c]];
    }
    result->stopped = self.observer.stopped;
}
