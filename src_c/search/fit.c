#include "search/fit.h"

#include "rows/distinct.h"
#include "search/crowding.h"
#include "search/descend.h"
#include "search/describe.h"
#include "search/levels.h"
#include "search/limits.h"
#include "search/minibatches.h"
#include "search/numbering.h"
#include "search/packing.h"
#include "search/strategies.h"
#include "squares/squares.h"
#include "state/refill.h"

enum { USUAL_BATCHES = 100 };
enum { BRIEF_ITERATIONS = 3 }; /* too few to repay keeping the rows' integer copies */

typedef struct {
    const ckm_options *options;
    int method;
    int64_t k, n_distinct; /* the second is lower if there are too few distinct rows */
    ckm_start start;
    bool is_callers_start; /* all centres are the caller's, and so keep their order */
    const ckm_strategy *strategy;
    ckm_tuning tuning; /* this and the levels are those without limits on sizes */
    ckm_levels levels;
    ckm_state state;
    ckm_observer observer;
    /* With limits on sizes: the state's assignment under them. */
    const ckm_assignment *limited;
    void *of_limited;
} fitting;

ckm_start ckm_plan_start(ckm_context *context, const ckm_space *space, int64_t *k,
                         const ckm_options *options) {
    const ckm_rows *rows = &space->rows;
    int64_t n_fixed = options->n_fixed, n_free = *k - n_fixed;
    ckm_start start = {.init = options->init, .n_fixed = n_fixed};
    ckm_row_set distinct = {0};
    if (n_free > rows->n_kept) ckm_fail(context, CKM_ERROR_TOO_FEW_ROWS);
    if (!context->status) ckm_first_distinct(context, &distinct, rows, CKM_MAX(n_free, 1));
    if (!distinct.count) ckm_fail(context, CKM_ERROR_WEIGHTS);
    bool too_few = distinct.count < n_free;
    start.n_given = too_few ? n_fixed + distinct.count : options->n_given;
    double *given = CKM_NEW(context, double, start.n_given * rows->stride);
    if (context->status) return start;
    ckm_import_points(context, space, options->given_centers, too_few ? n_fixed : options->n_given,
                      given);
    for (int64_t c = 0; too_few && c < distinct.count; c++)
        ckm_load_row(space, distinct.members[c], given + (n_fixed + c) * rows->stride);
    start.given = given;
    if (too_few) *k = start.n_given;
    return start;
}

static bool is_a_search(int method) {
    return method == CKM_METHOD_SWAP || method == CKM_METHOD_MULTILEVEL;
}

/* Chooses the strategy and the levels, and what AUTO stands for. SWAP is breathing on all rows. */
static void plan_search(fitting *self, const ckm_loss *loss, const ckm_rows *rows) {
    int64_t k = self->n_distinct;
    double effort = self->options->effort;
    self->strategy = ckm_cheapest_strategy(loss, rows, k);
    self->tuning = self->strategy->tune(rows, k);
    ckm_levels usual = ckm_plan_levels(rows, k, &self->tuning, CKM_MIN(effort, 1));
    bool is_swap =
        self->strategy == &ckm_breathing && !usual.count && usual.effort_share >= 1 && effort >= 1;
    if (self->method == CKM_METHOD_AUTO)
        self->method = is_swap ? CKM_METHOD_SWAP : CKM_METHOD_MULTILEVEL;
    self->levels = ckm_plan_levels(rows, k, &self->tuning, effort);
    if (self->method == CKM_METHOD_MULTILEVEL) {
        /* A low effort cannot afford a whole run of Lloyd's algorithm, nor its careful start. */
        self->tuning.converges &= effort >= 1;
        self->start.haste = 1 - CKM_MIN(effort, 1);
        return;
    }
    self->strategy = &ckm_breathing;
    self->tuning = ckm_breathing.tune(rows, k);
    self->levels = (ckm_levels){.effort_share = 1};
}

static ckm_search search_with(const fitting *self, const ckm_strategy *strategy,
                              const ckm_tuning *tuning) {
    const ckm_options *options = self->options;
    return (ckm_search){.strategy = strategy,
                        .tuning = tuning,
                        .effort = options->effort,
                        .care = CKM_MIN(options->effort, 1),
                        .tol = options->tol,
                        .max_iter = options->max_iter};
}

static ckm_stop run_lloyd(fitting *self, ckm_observer *observer) {
    double tolerance = ckm_tolerance(&self->state, self->options->tol);
    return ckm_descend(&self->state, ckm_lloyd(self->options->max_iter, tolerance), observer);
}

static ckm_stop run_freely(fitting *self, ckm_observer *observer) {
    ckm_state *state = &self->state;
    int64_t k = self->n_distinct;
    ckm_random random = ckm_random_stream(self->options->seed, self->observer.step.start);
    ckm_search search = search_with(self, self->strategy, &self->tuning);
    if (is_a_search(self->method))
        return ckm_search_levels(state, k, self->levels, self->start, search, &random, observer);
    if (self->method == CKM_METHOD_MINIBATCH)
        return ckm_run_minibatches(state, k, self->start, self->options, &random, observer);
    ckm_start_plainly(state, &search, k, self->start, &random);
    if (ckm_report(observer, state, true)) return CKM_STOP_CALLBACK;
    if (self->method == CKM_METHOD_LLOYD) return run_lloyd(self, observer);
    return ckm_hartigan(state, self->options->max_iter, INFINITY, observer);
}

/* The search under limits, from the state's centres. Its samples are drawn by their costs. */
static ckm_stop search_within_limits(fitting *self) {
    ckm_state *state = &self->state;
    ckm_block *mark = ckm_mark(state->context);
    double *centers = CKM_NEW(state->context, double, self->k * state->rows->stride);
    if (!centers) return CKM_STOP_MAX_ITER;
    ckm_copy(centers, state->centers, self->k * state->rows->stride);
    ckm_tuning tuning = ckm_relocating.tune(state->rows, self->k);
    ckm_levels levels = ckm_plan_levels(state->rows, self->k, &tuning, self->options->effort);
    levels.draws_by_labels = true;
    ckm_random random = ckm_random_stream(~self->options->seed, self->observer.step.start);
    ckm_search search = search_with(self, &ckm_relocating, &tuning);
    search.is_trusted = true; /* the free answer has been repaired */
    if (self->n_distinct < self->k) tuning.population_from = INFINITY; /* it could not be seeded */
    ckm_stop stop =
        ckm_search_levels(state, self->k, levels, (ckm_start){.given = centers, .n_given = self->k},
                          search, &random, &self->observer);
    ckm_release(state->context, mark);
    return stop;
}

static void crowd(fitting *self) {
    const ckm_options *options = self->options;
    bool may_move = self->start.n_given == options->n_fixed || self->state.rows->all_matter;
    if (!may_move || self->state.k < self->k || !is_a_search(self->method) ||
        ckm_limits_differ(options, self->k))
        return;
    ckm_random random = ckm_random_stream(options->seed, ~self->observer.step.start);
    ckm_search search = search_with(self, self->strategy, &self->tuning);
    search.effort = search.care;
    ckm_crowd_centers(&self->state, ckm_limits_loads(options) ? self->state.rows->demands : NULL,
                      ckm_low_limit(options, 0), ckm_high_limit(options, 0), self->levels,
                      self->start, search, &random);
    ckm_fill_empty(&self->state);
}

/* The free answer stands if it meets the limits. Otherwise a search goes on from it, and Lloyd's
 * algorithm from the caller's centres starts again. */
static ckm_stop run_within_limits(fitting *self) {
    ckm_state *state = &self->state;
    ckm_observer *observer = &self->observer, unseen = {0};
    ckm_assign_nearest(state);
    ckm_clear(state->prices, self->k);
    ckm_stop stop = run_freely(self, &unseen);
    ckm_fill_empty(state);
    crowd(self);
    if (state->context->status) return stop;
    for (; state->k < self->k; state->k++)
        ckm_move_center(state, state->k, ckm_center(state, state->k % self->n_distinct));
    state->assignment = self->limited;
    state->of_assignment = self->of_limited;
    bool meets = ckm_meets_limits(state, self->options, !self->is_callers_start);
    bool packs = !meets && ckm_limits_loads(self->options), searches = is_a_search(self->method);
    ckm_random random = ckm_random_stream(~self->options->seed, ~observer->step.start);
    if (!meets && !packs && searches) return search_within_limits(self);
    if (!meets && !searches && self->is_callers_start)
        ckm_seed_state(state, self->k, self->start, NULL);
    if (packs) {
        return ckm_pack(state, search_with(self, &ckm_relocating, NULL), searches, &random,
                        observer);
    }
    ckm_state_recount(state);
    if (ckm_report(observer, state, true)) return CKM_STOP_CALLBACK;
    if (!meets) return run_lloyd(self, observer);
    return ckm_report(observer, state, false) ? CKM_STOP_CALLBACK : stop;
}

static double excess_of(const ckm_state *state) {
    double excess = 0;
    for (int64_t c = 0; c < state->k && !state->context->status; c++) {
        const ckm_loader *loader = ckm_loader_of(state);
        excess += ckm_load_excess(loader->loads[c], loader->low[c], loader->high[c]);
    }
    return excess;
}

/* Leaves the state at the best of the starts. */
static void run_starts(fitting *self, ckm_result *result) {
    ckm_state *state = &self->state;
    ckm_context *context = state->context;
    ckm_step *step = &self->observer.step;
    bool is_descent = self->method == CKM_METHOD_LLOYD || self->method == CKM_METHOD_HARTIGAN;
    bool is_random = self->start.n_given < self->n_distinct || !is_descent;
    int32_t n_starts = is_random ? self->options->n_init : 1;
    ckm_snapshot best = n_starts > 1
                            ? ckm_snapshot_open(state, self->k, ckm_limits_loads(self->options))
                            : (ckm_snapshot){0};
    double best_excess = 0;
    for (; step->start < n_starts && !self->observer.stopped && !context->status; step->start++) {
        ckm_stop stop = self->limited ? run_within_limits(self) : run_freely(self, &self->observer);
        ckm_fill_empty(state);
        double inertia = n_starts > 1 ? ckm_state_inertia(state) : 0;
        double excess = n_starts > 1 && ckm_limits_loads(self->options) ? excess_of(state) : 0;
        bool is_better = excess == best_excess ? inertia < best.inertia : excess < best_excess;
        if (context->status || (step->start > 0 && !is_better)) continue;
        best_excess = excess;
        if (n_starts > 1) ckm_snapshot_keep(&best, state, inertia);
        result->start = step->best_start = step->start;
        result->n_iter = step->iteration;
        result->stop_reason = stop;
        result->converged = ckm_is_converged(stop);
    }
    if (result->start != step->start - 1) ckm_snapshot_restore(&best, state);
}

/* Rows that get only a step or two keep a margin each, and no bounds. */
static void open_state(ckm_context *context, fitting *self, const ckm_space *space,
                       const ckm_loss *loss, int32_t *labels, bool keeps_order) {
    const ckm_options *options = self->options;
    const ckm_rows *rows = &space->rows;
    bool is_batched = self->method == CKM_METHOD_MINIBATCH;
    bool is_far = self->levels.top_is_far && options->tol > 0;
    bool by_margins = (is_batched || is_far) && ckm_has_filter(rows) && !ckm_has_limits(options) &&
                      ckm_tuned("margins", 1);
    bool revisits_rows =
        is_batched ? rows->n <= USUAL_BATCHES * ckm_minibatch_size(options->batch_size, self->k)
                   : !is_far;
    bool is_brief = keeps_order && options->max_iter <= BRIEF_ITERATIONS;
    bool swaps = is_a_search(self->method) && !self->levels.top_is_far;
    ckm_tracker_options tracking = {
        .capacity = swaps ? ckm_search_capacity(&self->tuning, self->k) : self->k,
        .keep_bounds = !is_batched && !is_far && (self->tuning.keeps_bounds || options->tol == 0),
        .steers = swaps && self->tuning.trusts_scores && !ckm_has_limits(options),
        .has_limits = ckm_has_limits(options),
        .copies_rows = !is_brief && (revisits_rows || ckm_has_limits(options)),
        .ties_by_position = !keeps_order && !options->n_fixed,
        .max_bytes = options->max_bound_bytes,
    };
    ckm_state *state = &self->state;
    ckm_state_open(context, state, space, loss, labels, tracking, by_margins);
    ckm_fix_centers(state, self->start.given, options->n_fixed);
    if (by_margins) ckm_assign_by_margins(state);
    if (!ckm_has_limits(options)) return;
    if (ckm_limits_loads(options))
        ckm_assign_within_loads(state, self->k, options->min_loads, options->max_loads);
    else
        ckm_assign_within(state, self->k,
                          ckm_read_limits(context, options, self->k, rows->n_kept, 1));
    self->limited = state->assignment;
    self->of_limited = state->of_assignment;
}

/* The cycles that the progress of a fit is measured against. They need only be about right. */
static double expect_work(const fitting *self, const ckm_rows *rows) {
    const ckm_options *options = self->options;
    double pass = ckm_pass_work(rows, self->k), work = 12 * pass;
    if (is_a_search(self->method)) {
        double searched = ckm_rows_in_search(rows, self->k, &self->tuning) / (double)rows->n;
        double usual = self->strategy->expected_work ? self->strategy->expected_work(rows, self->k)
                                                     : 150 * searched * pass;
        work = 2 * pass + (0.3 + 0.7 * options->effort) * (usual + self->tuning.free_cycles);
    }
    if (ckm_has_limits(options)) work += options->effort * CKM_MIN(400 * pass + 2e8, 3e10);
    return options->n_init * work;
}

void ckm_fit(ckm_context *context, const ckm_space *space, const ckm_loss *loss, int64_t k,
             int method, const ckm_options *options, bool is_own_start, ckm_result *result) {
    const ckm_rows *rows = &space->rows;
    fitting self = {.options = options, .method = method, .n_distinct = k};
    ckm_state *state = &self.state;
    self.start = ckm_plan_start(context, space, &self.n_distinct, options);
    if (context->status) return;
    self.k = ckm_has_limits(options) ? k : self.n_distinct;
    self.is_callers_start = options->n_given == k && self.n_distinct == k && !is_own_start;
    bool keeps_order = (self.start.n_given == k && !is_own_start) || ckm_limits_differ(options, k);
    plan_search(&self, loss, rows);

    result->method = self.method;
    context->work_expected = expect_work(&self, rows);
    open_state(context, &self, space, loss, result->labels, keeps_order);
    ckm_observer_open(context, &self.observer, options, self.k, rows->callers_d);

    int32_t *order = CKM_NEW(context, int32_t, self.k);
    int32_t *origins = CKM_NEW(context, int32_t, self.k);
    if (!context->status) run_starts(&self, result);

    if (!context->status) ckm_drop_empty(state, origins);
    bool may_renumber = !context->status && !ckm_limits_differ(options, k);
    if (may_renumber && self.is_callers_start && is_a_search(self.method) && state->k == k)
        ckm_number_like(state, self.start.given, origins);
    if (may_renumber && !keeps_order && ckm_first_free(state))
        ckm_number_by_position(state, origins);
    if (context->status) return;

    for (int32_t c = 0; c < state->k; c++) order[c] = c;
    /* Ties go by position here, so these numbers need no new assignment. */
    if (!keeps_order && !ckm_first_free(state))
        ckm_order_centers(context, state->centers, state->k, rows->d, rows->stride, order);
    if (self.limited && result->offsets)
        ckm_draw_borders(state, ckm_limits_loads(options), order, result->offsets);
    ckm_describe(state, order, result);

    for (int64_t c = 0; c < state->k && !context->status; c++) {
        ckm_export_points(space, ckm_center(state, order[c]), 1,
                          result->centers + c * rows->callers_d);
        if (result->order) result->order[c] = origins[order[c]];
    }
    if (ckm_first_free(state))
        ckm_copy(result->centers, options->given_centers, ckm_first_free(state) * rows->callers_d);
    result->stopped = self.observer.stopped;
}
