/* The samples are drawn by weight and by cost under a few rough centres, which one pass over all
 * rows measures. So a small, far cluster is in every level. */
#include "strategies/multilevel.h"

#include "rows/distinct.h"
#include "strategies/costs.h"
#include "strategies/population.h"

/* Tuned on pixels, patches, blobs and noise, for sums within 0.1% of a search on all rows. */
enum { LEAST_SEARCHED = 32768, SEARCHED_PER_CENTER = 256, LEVEL_RATIO = 8 };
enum { SAMPLE_FROM = 4 }; /* times its size in rows; half of that for many clusters */
static const double MOST_REFINED_BYTES = 256e6, LEAST_EFFORT = 0.01;
/* The larger sample gets this many assignments, or fewer if one gains under this share of `tol`. */
static const double SETTLING_WORK = 15, SLOW_SHARE = 0.2;
/* A pass over all rows is worth it while the next would gain this many times `tol` of the sum. */
static const double WORTH_A_PASS = 2, PASSES_PER_EFFORT = 2;
/* A sample places the centre of a small cluster poorly, though the whole sum hardly shows it. So
 * there is also a pass if it would gain this share of any one cluster's sum. */
static const double OFF_CENTER = 2e-3;
/* In cycles. Below this the whole swap search takes under 0.2 s. */
static const double LONG_PASS = 4e6;

ckm_levels ckm_plan_levels(const ckm_rows *rows, int64_t k, double effort) {
    double n = (double)rows->n, scale = sqrt(CKM_MAX(effort, LEAST_EFFORT));
    double searched = scale * CKM_MAX(LEAST_SEARCHED, SEARCHED_PER_CENTER * (double)k);
    if ((ckm_is_many(rows, k) ? SAMPLE_FROM / 2 : SAMPLE_FROM) * searched >= (double)rows->n_kept)
        return (ckm_levels){rows->n, rows->n};
    double refined = LEVEL_RATIO * searched;
    if (2 * refined >= n) return (ckm_levels){(int64_t)searched, rows->n};
    double affordable = MOST_REFINED_BYTES / (8 * rows->entries + 32);
    return (ckm_levels){(int64_t)searched,
                        (int64_t)CKM_MAX(CKM_MIN(refined, affordable), searched)};
}

bool ckm_multilevel_pays(const ckm_rows *rows, int64_t k, double effort) {
    bool is_long = ckm_pass_work(rows, k) >= LONG_PASS;
    return ckm_plan_levels(rows, k, CKM_MIN(effort, 1)).searched < rows->n ||
           (ckm_is_many(rows, k) && is_long);
}

static void open_level(ckm_context *context, ckm_state *level, const ckm_space *space,
                       int64_t capacity) {
    int32_t *labels = CKM_NEW(context, int32_t, space->rows.n);
    ckm_state_open(
        context, level, space, labels,
        (ckm_tracker_options){.capacity = capacity, .keep_bounds = true, .copies_rows = true});
}

/* Starts and searches on one level's rows. */
static bool search(ckm_state *level, int64_t k, ckm_start_options start, ckm_swap_options options,
                   ckm_random *random, ckm_observer *observer) {
    if (ckm_is_many(level->rows, k)) {
        ckm_search_many(level, k, start, options, random, observer);
        return true;
    }
    ckm_start(level->context, level->space, k, start, random, level->centers);
    ckm_state_restart_given(level, k);
    return !ckm_report(observer, level, true) && ckm_evolve(level, options, random, observer);
}

/* Searches a sample, and writes k centres. False if it has too few distinct rows. */
static bool search_sample(ckm_state *whole, const ckm_space *sample, ckm_start_options start,
                          ckm_swap_options options, ckm_random *random, ckm_observer *observer) {
    ckm_context *context = whole->context;
    int64_t k = whole->k;
    if (ckm_count_distinct(context, &sample->rows, k) < k) return false;
    ckm_state level;
    open_level(context, &level, sample, ckm_search_capacity(&sample->rows, k));
    if (context->status) return false;
    options.is_draft = true;
    ckm_observe_through(observer, whole);
    search(&level, k, start, options, random, observer);
    ckm_observe_through(observer, NULL);
    if (!context->status) ckm_copy(whole->centers, level.centers, k * sample->rows.stride);
    return true;
}

/* Goes on with the search on all rows, with the effort that their number leaves. */
static void refine_whole(ckm_state *state, int64_t searched, ckm_swap_options options,
                         ckm_random *random) {
    double share = (double)searched / (double)state->rows->n;
    if (state->context->status) return;
    if (ckm_is_many(state->rows, state->k)) {
        options.effort *= share;
        ckm_improve_many(state, options, random, NULL);
        return;
    }
    options.effort *= CKM_MIN(SAMPLE_FROM * share, 1);
    options.is_draft = true;
    ckm_swap(state, options, random, NULL);
    ckm_state_update(state, true);
}

/* Settles the centres of the larger sample. */
static void refine_sample(ckm_state *level, ckm_swap_options options, ckm_random *random) {
    if (level->context->status) return;
    if (ckm_is_many(level->rows, level->k)) {
        options.effort /= LEVEL_RATIO;
        ckm_improve_many(level, options, random, NULL);
        return;
    }
    double slow = SLOW_SHARE * options.tol / CKM_MAX(options.effort, LEAST_EFFORT);
    ckm_relax(level, (ckm_relaxation){options.max_iter, slow, INFINITY,
                                      level->work + SETTLING_WORK * options.effort});
    ckm_state_update(level, true);
}

/* Takes the centres through the samples. False if the search must run on all rows after all. */
static bool run_samples(ckm_state *whole, ckm_levels levels, ckm_start_options start,
                        ckm_swap_options options, ckm_random *random, ckm_observer *observer) {
    ckm_context *context = whole->context;
    int64_t k = whole->k, size = k * whole->rows->stride;
    ckm_space larger = *whole->space;
    ckm_measure_costs(context, whole->space, k, random, whole->tracker.labels);
    ckm_costs costs = {.brief = whole->tracker.labels};
    bool has_middle = levels.searched < levels.refined && levels.refined < whole->rows->n;
    if (has_middle) {
        ckm_sample sample = ckm_draw_sample(context, whole->rows, costs, levels.refined, random);
        larger = ckm_space_of_sample(context, whole->space, sample);
        if (context->status) return false;
        for (int64_t i = 0; i < sample.count; i++)
            whole->tracker.labels[i] = costs.brief[sample.picks[i]];
    }
    ckm_block *mark = ckm_mark(context);
    ckm_space smaller = ckm_space_of_sample(
        context, &larger, ckm_draw_sample(context, &larger.rows, costs, levels.searched, random));
    if (context->status || !search_sample(whole, &smaller, start, options, random, observer))
        return false;
    ckm_release(context, mark);
    if (!has_middle || ckm_was_stopped(observer)) return true;

    ckm_state middle;
    open_level(context, &middle, &larger, ckm_search_capacity(&larger.rows, k));
    ckm_state_restart_from(&middle, whole->centers, k);
    refine_sample(&middle, options, random);
    if (!context->status) ckm_copy(whole->centers, middle.centers, size);
    return true;
}

/* Lloyd's algorithm on all rows, for as long as it is worth a pass. */
static bool finish(ckm_state *state, int64_t least_steps, ckm_swap_options options,
                   ckm_observer *observer) {
    double most_steps = options.tol > 0
                            ? CKM_MAX(PASSES_PER_EFFORT * options.effort, (double)least_steps)
                            : INFINITY;
    if (options.tol > 0 && ckm_is_many(state->rows, state->k)) most_steps = (double)least_steps;
    for (int64_t steps = 0;; steps++) {
        bool is_spent = (double)(steps + 1) > most_steps;
        double gain = ckm_state_pending_gain(state);
        if (steps >= least_steps && options.tol > 0)
            is_spent |= gain <= WORTH_A_PASS * options.tol * ckm_state_inertia(state);
        if (is_spent || observer->step.iteration + 1 >= options.max_iter)
            return !ckm_report(observer, state, false) && is_spent;
        if (steps && ckm_report(observer, state, false)) return false;
        if (ckm_state_update(state, true) == 0) most_steps = 0;
        ckm_state_assign(state);
        if (state->context->status) return false;
    }
}

bool ckm_multilevel(ckm_state *state, ckm_start_options start, ckm_swap_options options,
                    ckm_random *random, ckm_observer *observer) {
    ckm_context *context = state->context;
    int64_t k = state->k, n = state->rows->n;
    ckm_levels levels = ckm_plan_levels(state->rows, k, options.effort);
    /* Effort that went into more rows is not spent again on the search. */
    int64_t usual = ckm_plan_levels(state->rows, k, CKM_MIN(options.effort, 1)).searched;
    options.effort *= CKM_MIN(
        (double)(levels.searched < n ? usual : SAMPLE_FROM * usual) / (double)levels.searched, 1);
    ckm_swap_options inner = options;
    inner.max_iter = CKM_MAX(options.max_iter - 1, 1);
    ckm_block *mark = ckm_mark(context);
    bool is_sampled =
        levels.searched < n && run_samples(state, levels, start, inner, random, observer);
    ckm_release(context, mark);
    if (context->status) return false;
    if (is_sampled) {
        ckm_state_restart(state, k);
        if (levels.refined == n && !ckm_was_stopped(observer))
            refine_whole(state, levels.searched, options, random);
    } else if (levels.searched < n) {
        /* Nearly all rows repeat fewer than k values, so a plain start finds the rest. */
        ckm_start(context, state->space, k, start, random, state->centers);
        ckm_state_restart_given(state, k);
        return !ckm_report(observer, state, true) &&
               ckm_lloyd(state, options.max_iter, ckm_state_tolerance(state, options.tol),
                         observer);
    } else if (!ckm_is_many(state->rows, k)) {
        return search(state, k, start, options, random, observer);
    } else {
        search(state, k, start, inner, random, observer);
    }
    if (state->nearby)
        ckm_state_widen(state);
    else if (!state->is_lean)
        ckm_state_assign(state);
    ckm_release(context, mark);
    if (ckm_was_stopped(observer) || context->status) return false;
    if (observer->step.iteration >= options.max_iter) return false;
    bool needs_a_step = state->is_lean && !ckm_state_is_centered(state, OFF_CENTER);
    return finish(state, needs_a_step, options, observer);
}
