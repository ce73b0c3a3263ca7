#include "strategies/fit.h"

#include "rows/distinct.h"
#include "strategies/batches.h"
#include "strategies/multilevel.h"
#include "strategies/population.h"
#include "strategies/sized.h"

enum { USUAL_BATCHES = 100 };
enum { BRIEF_ITERATIONS = 3 }; /* too few to repay keeping the rows' codes */

typedef struct {
    const ckm_options *options;
    int method;
    int64_t k;
    ckm_start_options start;
    ckm_state state;
    ckm_observer observer;
    /* With limits on sizes: the sizer, which the state has only after a free run. */
    ckm_sizer *sizer;
    bool is_own_start; /* the given centres are not the caller's, so their order means nothing */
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
static bool run_freely(fitting *self, ckm_observer *observer) {
    const ckm_options *options = self->options;
    ckm_state *state = &self->state;
    ckm_random random = ckm_random_stream(options->seed, self->observer.step.start);
    state->k = self->k;
    if (self->method == CKM_METHOD_MINIBATCH)
        return ckm_run_batches(state, self->start, options, &random, observer);
    ckm_swap_options searching = {
        .effort = options->effort, .tol = options->tol, .max_iter = options->max_iter};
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
    if (self->method == CKM_METHOD_SWAP) return ckm_evolve(state, searching, &random, observer);
    return ckm_lloyd(state, options->max_iter, ckm_state_tolerance(state, options->tol), observer);
}

/* The free answer stands if it meets the limits. Otherwise a search goes on from it, and Lloyd's
 * algorithm from given centres starts again. */
static bool run_sized(fitting *self) {
    const ckm_options *options = self->options;
    ckm_state *state = &self->state;
    ckm_observer *observer = &self->observer, unseen = {0};
    int64_t k = self->sizer->k, stride = state->rows->stride;
    bool is_given = options->n_given == k && !self->is_own_start;
    state->sizer = NULL;
    bool converged = run_freely(self, &unseen);
    ckm_settle(state);
    if (state->context->status) return false;
    for (; state->k < k; state->k++) /* there are too few distinct rows */
        ckm_copy(ckm_center(state, state->k), ckm_center(state, state->k % self->k), stride);
    bool meets = ckm_meets_limits(state, self->sizer->limits, !is_given);
    if (!meets && is_given && self->k == k && self->method == CKM_METHOD_LLOYD)
        ckm_start(state->context, state->space, k, self->start, NULL, state->centers);
    state->sizer = self->sizer;
    ckm_clear(self->sizer->prices, k);
    bool searches = !meets && self->method != CKM_METHOD_LLOYD;
    /* The search need not assign all rows to its start, but the prices must not depend on who
     * watches. */
    if (!searches || ckm_is_watching(observer)) ckm_state_restart(state, k);
    if (ckm_report(observer, state, true)) return false;
    if (meets) return !ckm_report(observer, state, false) && converged;
    if (!searches)
        return ckm_lloyd(state, options->max_iter, ckm_state_tolerance(state, options->tol),
                         observer);
    ckm_clear(self->sizer->prices, k);
    ckm_random random = ckm_random_stream(~options->seed, observer->step.start);
    ckm_swap_options searching = {
        .effort = options->effort, .tol = options->tol, .max_iter = options->max_iter};
    return ckm_search_sized(state, searching, &random, observer);
}

/* Leaves the state at the best of the starts. */
static void run_starts(fitting *self, ckm_result *result) {
    ckm_state *state = &self->state;
    ckm_context *context = state->context;
    ckm_step *step = &self->observer.step;
    bool is_descent = self->method == CKM_METHOD_LLOYD || self->method == CKM_METHOD_HARTIGAN;
    bool is_random = self->start.n_given < self->k || !is_descent;
    int32_t n_starts = is_random ? self->options->n_init : 1;
    int64_t k = self->sizer ? self->sizer->k : self->k, size = k * state->rows->stride;
    double *best_centers = n_starts > 1 ? CKM_NEW(context, double, size) : NULL;
    double best = INFINITY;
    for (; step->start < n_starts && !self->observer.stopped && !context->status; step->start++) {
        bool converged = self->sizer ? run_sized(self) : run_freely(self, &self->observer);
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
    if (result->start != step->start - 1) ckm_state_restart_from(state, best_centers, k);
}

/* Rows that differ by less than a centre can resolve may leave a cluster that nothing fills. */
static void drop_empty(ckm_state *state, int32_t *origins) {
    int32_t kept = 0;
    for (int32_t c = 0; c < state->k; c++) {
        if (ckm_is_empty(state, c) && !state->sizer) continue;
        if (kept != c) ckm_copy(ckm_center(state, kept), ckm_center(state, c), state->rows->stride);
        origins[kept++] = c;
    }
    if (kept < state->k) ckm_state_restart(state, kept);
}

static void open_state(ckm_context *context, fitting *self, const ckm_space *space, int32_t *labels,
                       bool keep_order, int64_t least_capacity) {
    const ckm_options *options = self->options;
    int64_t n = space->rows.n;
    bool revisits_rows = self->method != CKM_METHOD_MINIBATCH ||
                         n <= USUAL_BATCHES * ckm_batch_size(options->batch_size, self->k);
    bool is_brief = keep_order && options->max_iter <= BRIEF_ITERATIONS;
    bool is_multilevel = self->method == CKM_METHOD_MULTILEVEL;
    ckm_levels levels = ckm_plan_levels(&space->rows, self->k, options->effort);
    int64_t capacity = self->method == CKM_METHOD_SWAP ? ckm_swap_capacity(self->k) : self->k;
    if (is_multilevel && levels.refined == n) capacity = ckm_search_capacity(&space->rows, self->k);
    ckm_tracker_options search = {
        .capacity = CKM_MAX(capacity, least_capacity),
        .keep_bounds = revisits_rows &&
                       !(is_multilevel && options->tol > 0 && ckm_is_many(&space->rows, self->k)),
        .copies_rows = revisits_rows && !is_brief,
        .ties_by_position = !keep_order,
        .max_bytes = options->max_bound_bytes,
    };
    if (is_multilevel && levels.refined < n && options->tol > 0)
        ckm_state_open_lean(context, &self->state, space, labels, search);
    else
        ckm_state_open(context, &self->state, space, labels, search);
}

ckm_size_limits ckm_read_limits(ckm_context *context, const ckm_options *options, int64_t k,
                                int64_t n, int64_t least) {
    int64_t *low = CKM_NEW(context, int64_t, k), *high = CKM_NEW(context, int64_t, k);
    ckm_size_limits limits = {low, high};
    if (context->status) return limits;
    for (int64_t c = 0; c < k; c++) {
        low[c] = options->min_sizes ? options->min_sizes[c] : 0;
        if (low[c] < 0) ckm_fail(context, CKM_ERROR_ARGUMENT);
        low[c] = CKM_MAX(low[c], least);
        high[c] = options->max_sizes ? CKM_MIN(options->max_sizes[c], n) : n;
    }
    if (!ckm_limits_can_hold(limits, k, n)) ckm_fail(context, CKM_ERROR_SIZES);
    return limits;
}

static bool differ_by_cluster(const ckm_options *options, int64_t k) {
    for (int64_t c = 1; c < k; c++) {
        if (options->min_sizes && options->min_sizes[c] != options->min_sizes[0]) return true;
        if (options->max_sizes && options->max_sizes[c] != options->max_sizes[0]) return true;
    }
    return false;
}

void ckm_fit(ckm_context *context, const ckm_space *space, int64_t k, int method,
             const ckm_options *options, bool is_own_start, ckm_result *result) {
    const ckm_rows *rows = &space->rows;
    if (method == CKM_METHOD_AUTO)
        method =
            ckm_multilevel_pays(rows, k, options->effort) ? CKM_METHOD_MULTILEVEL : CKM_METHOD_SWAP;
    result->method = method;
    fitting self = {.options = options, .method = method, .k = k, .is_own_start = is_own_start};
    ckm_state *state = &self.state;
    self.start = ckm_plan_start(context, space, &self.k, options);
    if (context->status) return;
    bool keep_order = (self.start.n_given == k && !is_own_start) || differ_by_cluster(options, k);
    bool is_sized = ckm_has_limits(options);
    if (!is_sized) k = self.k;
    open_state(context, &self, space, result->labels, keep_order, k);
    ckm_sizer sizer;
    if (is_sized) {
        ckm_sizer_open(&sizer, &state->tracker.finder, k,
                       ckm_read_limits(context, options, k, rows->n_kept, 1));
        self.sizer = &sizer;
    }
    ckm_observer_open(context, &self.observer, options, k, rows->callers_d);
    int32_t *order = CKM_NEW(context, int32_t, k);
    int32_t *origins = CKM_NEW(context, int32_t, k);
    if (!context->status) run_starts(&self, result);
    if (!context->status) drop_empty(state, origins);
    if (context->status) return;

    for (int32_t c = 0; c < state->k; c++) order[c] = c;
    if (!keep_order)
        ckm_order_centers(context, state->centers, state->k, rows->d, rows->stride, order);
    ckm_describe(state, order, result);
    for (int64_t c = 0; c < state->k && !context->status; c++) {
        ckm_export_points(space, ckm_center(state, order[c]), 1,
                          result->centers + c * rows->callers_d);
        if (result->order) result->order[c] = origins[order[c]];
    }
    result->stopped = self.observer.stopped;
}
