/* The start is searched in a sample, like any other, and all rows check it in the end. If the
 * start's cost is known, the run does not end above it. */
#include "search/minibatches.h"

#include "search/descend.h"
#include "search/levels.h"
#include "search/repair.h"
#include "search/strategies.h"
#include "squares/squares.h"

/* Gives the state its centres. Returns true if they come from a sample, which then gives estimates
 * of their costs and weights. Otherwise the rows are assigned. */
static bool search_start(ckm_state *state, int64_t k, ckm_start start, const ckm_options *options,
                         ckm_random *random, double *estimates, double *weights) {
    int64_t n = state->rows->n, batch = ckm_minibatch_size(options->batch_size, k);
    int64_t size = CKM_MAX(START_BATCHES * CKM_MAX(batch, 4 * k), LEAST_START_ROWS);
    double share =
        CKM_MAX(CKM_MIN((double)n / (double)(FULL_START_FROM * size), 1), LEAST_START_SHARE);
    ckm_options defaults = ckm_default_options();
    ckm_tuning tuning = ckm_breathing.tune(state->rows, k);
    tuning.rough_centers /= 2;
    ckm_search search = {&ckm_breathing,  &tuning,   options->effort * share,
                         defaults.tol,    .care = 1, .max_iter = defaults.max_iter,
                         .is_draft = true};
    ckm_levels levels = {.count = 1, .sizes = {size}};
    ckm_observer unseen = {0};
    if (start.n_given < k && size < n &&
        ckm_search_samples(state, k, levels, start, search, random, &unseen, estimates, weights))
        return true;
    if (start.n_given == k || size < n) {
        ckm_start_plainly(state, &search, k, start, random);
        return false;
    }
    ckm_block *mark = ckm_mark(state->context);
    ckm_state searched;
    ckm_open_beside(state->context, &searched, state, state->space, k, &tuning);
    ckm_start_plainly(&searched, &search, k, start, random);
    ckm_swap(&searched, search, random, NULL);
    ckm_state_restart_from(state, searched.centers, k);
    ckm_release(state->context, mark);
    return false;
}

/* The last step of the run: the last batch, and then an update from all rows. */
static ckm_stop finish(ckm_state *state, ckm_stop stop, double tol, ckm_observer *observer) {
    ckm_descent rule = ckm_lloyd(1, ckm_tolerance(state, tol));
    rule.is_budgeted = true;
    ckm_stop last = ckm_descend(state, rule, observer);
    return stop == CKM_STOP_MAX_ITER && last != CKM_STOP_CALLBACK ? stop : last;
}

ckm_stop ckm_run_minibatches(ckm_state *state, int64_t k, ckm_start start,
                             const ckm_options *options, ckm_random *random,
                             ckm_observer *observer) {
    ckm_context *context = state->context;
    ckm_block *mark = ckm_mark(context);
    double *weights = CKM_NEW(context, double, k),
           *estimates = CKM_ZEROS(context, double, k);
    ckm_snapshot first = ckm_snapshot_open(state, k, false);
    if (context->status) return CKM_STOP_MAX_ITER;
    bool is_assigned = !search_start(state, k, start, options, random, estimates, weights);
    if (is_assigned) ckm_snapshot_keep(&first, state, ckm_state_inertia(state));
    for (int64_t c = 0; is_assigned && c < k && !context->status; c++)
        weights[c] = ckm_cluster_weight(state, c);

    ckm_minibatch_options own = {ckm_minibatch_size(options->batch_size, k), options->max_iter,
                                 options->tol, options->reassignment_ratio, weights};
    ckm_stop stop = ckm_minibatch(state, own, random, observer);
    ckm_state_restart(state, k);
    if (ckm_state_inertia(state) > first.inertia) ckm_snapshot_restore(&first, state);
    if (stop != CKM_STOP_CALLBACK && !is_assigned &&
        ckm_sample_has_missed(state, estimates, MISSED_SHARE))
        ckm_repair(state, INFINITY, 1, random);
    ckm_release(context, mark);
    return stop == CKM_STOP_CALLBACK ? stop : finish(state, stop, options->tol, observer);
}
