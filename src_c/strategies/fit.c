#include "strategies/fit.h"

#include "rows/distinct.h"
#include "strategies/batches.h"
#include "strategies/multilevel.h"

enum { USUAL_BATCHES = 100 };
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

/* Returns whether the method converged. */
static bool run_start(fitting *self) {
    const ckm_options *options = self->options;
    ckm_state *state = &self->state;
    ckm_observer *observer = &self->observer;
    ckm_random random = ckm_random_stream(options->seed, observer->step.start);
    state->k = self->k;
    if (self->method == CKM_METHOD_MINIBATCH)
        return ckm_run_batches(state, self->start, options, &random, observer);
    ckm_swap_options searching = {options->effort, options->tol, options->max_iter, false};
    if (self->method == CKM_METHOD_MULTILEVEL)
        return ckm_multilevel(state, self->start, searching, &random, observer);
    ckm_start(state->context, state->space, self->k, self->start, &random, state->centers);
    if (self->start.n_given)
        ckm_state_restart_given(state, self->k);
    else
        ckm_state_restart(state, self->k);
    if (ckm_report(observer, state, true)) return false;
    if (self->method == CKM_METHOD_HARTIGAN)
        return ckm_hartigan(state, options->max_iter, INFINITY, observer);
    if (self->method == CKM_METHOD_SWAP) return ckm_swap(state, searching, &random, observer);
    return ckm_lloyd(state, options->max_iter, ckm_state_tolerance(state, options->tol), observer);
}

/* Leaves the state at the best of the starts. */
static void run_starts(fitting *self, ckm_result *result) {
    ckm_state *state = &self->state;
    ckm_context *context = state->context;
    ckm_step *step = &self->observer.step;
    bool is_descent = self->method == CKM_METHOD_LLOYD || self->method == CKM_METHOD_HARTIGAN;
    bool is_random = self->start.n_given < self->k || !is_descent;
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

static void open_state(ckm_context *context, fitting *self, const ckm_space *space, int32_t *labels,
                       bool keep_order) {
    const ckm_options *options = self->options;
    int64_t n = space->rows.n;
    bool revisits_rows = self->method != CKM_METHOD_MINIBATCH ||
                         n <= USUAL_BATCHES * ckm_batch_size(options->batch_size, self->k);
    bool is_brief = keep_order && options->max_iter <= BRIEF_ITERATIONS;
    bool is_multilevel = self->method == CKM_METHOD_MULTILEVEL;
    ckm_levels levels = ckm_plan_levels(&space->rows, self->k, options->effort);
    int64_t capacity = self->method == CKM_METHOD_SWAP ? ckm_swap_capacity(self->k) : self->k;
    if (is_multilevel && levels.refined == n) capacity = ckm_search_capacity(&space->rows, self->k);
    ckm_search_options search = {
        .capacity = capacity,
        .keep_bounds = revisits_rows &&
                       !(is_multilevel && options->tol > 0 && ckm_is_many(&space->rows, self->k)),
        .keep_codes = revisits_rows && !is_brief,
        .ties_by_position = !keep_order,
        .max_bytes = options->max_bound_bytes,
    };
    if (is_multilevel && levels.refined < n && options->tol > 0)
        ckm_state_open_lean(context, &self->state, space, labels, search);
    else
        ckm_state_open(context, &self->state, space, labels, search);
}

void ckm_fit(ckm_context *context, const ckm_space *space, int64_t k, int method,
             const ckm_options *options, ckm_result *result) {
    const ckm_rows *rows = &space->rows;
    if (method == CKM_METHOD_AUTO)
        method =
            ckm_multilevel_pays(rows, k, options->effort) ? CKM_METHOD_MULTILEVEL : CKM_METHOD_SWAP;
    result->method = method;
    fitting self = {.options = options, .method = method, .k = k};
    ckm_state *state = &self.state;
    self.start = ckm_plan_start(context, space, &self.k, options);
    if (context->status) return;
    bool keep_order = self.start.n_given == k;
    open_state(context, &self, space, result->labels, keep_order);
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
