/* A whole run of mini-batches. Its start is searched in a sample drawn by cost, so small, far
 * clusters have their centres. If the start's sum is known, the run does not end above it. */
#include "strategies/batches.h"

#include "rows/distinct.h"
#include "strategies/costs.h"
#include "strategies/swap.h"

enum { SAMPLE_BATCHES = 3, LEAST_SAMPLE = 3072 };
/* The search of the sample gets the full effort from this many times its rows, and at least a
 * tenth. */
enum { FULL_EFFORT_FROM = 64 };

static void note_weights(const ckm_state *state, double *weights) {
    for (int64_t c = 0; c < state->k && !state->context->status; c++)
        weights[c] = ckm_cluster_weight(state, c);
}

/* Sets the state's centres and their weights. Returns whether the sample was all of the rows. */
static bool search_sample(ckm_state *state, ckm_start_options start, const ckm_options *options,
                          ckm_random *random, double *weights) {
    ckm_context *context = state->context;
    int64_t k = state->k, n = state->rows->n;
    int64_t size = CKM_MAX(SAMPLE_BATCHES * CKM_MAX(ckm_batch_size(options->batch_size, k), 4 * k),
                           LEAST_SAMPLE);
    ckm_block *mark = ckm_mark(context);
    ckm_space sample = *state->space;
    if (size < n) {
        ckm_measure_costs(context, state->space, CKM_MIN(k, 16), random, state->tracker.labels);
        ckm_costs costs = {.brief = state->tracker.labels};
        sample = ckm_space_of_sample(context, state->space,
                                     ckm_draw_sample(context, state->rows, costs, size, random));
    }
    if (context->status) return false;
    bool suffices = ckm_count_distinct(context, &sample.rows, k) == k;
    ckm_state small;
    int32_t *labels = CKM_NEW(context, int32_t, sample.rows.n);
    ckm_state_open(context, &small, &sample, labels,
                   (ckm_tracker_options){.capacity = ckm_swap_capacity(k), .keep_bounds = true});
    ckm_start(context, suffices ? &sample : state->space, k, start, random, small.centers);
    ckm_state_restart(&small, k);
    double share = CKM_MAX(CKM_MIN((double)n / (double)(FULL_EFFORT_FROM * size), 1), 0.1);
    ckm_options defaults = ckm_default_options();
    if (suffices)
        ckm_swap(&small,
                 (ckm_swap_options){options->effort * share, defaults.tol, defaults.max_iter, true},
                 random, NULL);
    note_weights(&small, weights);
    if (!context->status) ckm_copy(state->centers, small.centers, k * sample.rows.stride);
    ckm_release(context, mark);
    return size >= n;
}

bool ckm_run_batches(ckm_state *state, ckm_start_options start, const ckm_options *options,
                     ckm_random *random, ckm_observer *observer) {
    ckm_context *context = state->context;
    int64_t k = state->k, size = k * state->rows->stride;
    ckm_block *mark = ckm_mark(context);
    double *weights = CKM_NEW(context, double, k), *first = CKM_NEW(context, double, size);
    bool is_measured = start.n_given == k;
    if (is_measured)
        ckm_start(context, state->space, k, start, random, state->centers);
    else if (!context->status)
        is_measured = search_sample(state, start, options, random, weights);
    if (context->status) return false;
    double at_first = INFINITY;
    ckm_copy(first, state->centers, size);
    if (is_measured) {
        ckm_state_restart_given(state, k);
        at_first = ckm_state_inertia(state);
        note_weights(state, weights);
    }
    ckm_minibatch_options own = {ckm_batch_size(options->batch_size, k), options->max_iter,
                                 options->tol, options->reassignment_ratio, weights};
    bool converged = ckm_minibatch(state, own, random, observer);
    if (ckm_state_inertia(state) > at_first) ckm_state_restart_from(state, first, k);
    ckm_release(context, mark);
    return converged;
}
