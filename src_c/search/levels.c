/* One pass over all rows sketches their costs, and each level is drawn from the one above by those.
 * No sample is safe, so each level checks the one below: if its clusters cost clearly more than
 * they were estimated to, it is repaired. */
#include "search/levels.h"

#include "rows/distinct.h"
#include "search/descend.h"
#include "search/repair.h"
#include "search/sample.h"

static double searched_rows(const ckm_tuning *tuning, int64_t k, double effort) {
    return sqrt(CKM_MAX(effort, tuning->least_effort)) *
           CKM_MAX(tuning->least_rows, tuning->rows_per_center * (double)k);
}

/* Under limits: levels at even ratios down from all rows. */
static void plan_from_top(ckm_levels *levels, const ckm_tuning *tuning, double n, double searched) {
    int64_t descending[CKM_MOST_LEVELS];
    while (n > tuning->sample_from * searched && levels->count < CKM_MOST_LEVELS) {
        n = CKM_MAX(n / tuning->level_ratio, searched);
        descending[levels->count++] = (int64_t)n;
    }
    for (int i = 0; i < levels->count; i++) levels->sizes[i] = descending[levels->count - 1 - i];
}

static void plan_from_bottom(ckm_levels *levels, const ckm_tuning *tuning, const ckm_rows *rows,
                             double searched, double care) {
    if ((double)rows->n_kept <= tuning->sample_from * searched) return;
    levels->sizes[levels->count++] = (int64_t)searched;
    double middle = tuning->level_ratio * searched;
    levels->top_is_far = ckm_top_is_far(tuning, (double)rows->n_kept, searched);
    middle = CKM_MIN(middle, care * (double)rows->n_kept / 2);
    middle = CKM_MIN(middle, MOST_SAMPLE_BYTES / (8 * rows->entries + 32));
    if (levels->top_is_far && middle > searched) levels->sizes[levels->count++] = (int64_t)middle;
}

ckm_levels ckm_plan_levels(const ckm_rows *rows, int64_t k, const ckm_tuning *tuning,
                           double effort) {
    ckm_levels levels = {0};
    double n = (double)rows->n_kept, searched = searched_rows(tuning, k, effort);
    if (tuning->has_limits && !rows->all_matter)
        plan_from_top(&levels, tuning, n, searched);
    else if (!rows->all_matter)
        plan_from_bottom(&levels, tuning, rows, searched, CKM_MIN(effort, 1));
    /* Effort that went into more rows is not spent again on the search. */
    double usual = searched_rows(tuning, k, CKM_MIN(effort, 1));
    levels.effort_share =
        levels.count ? usual / searched : CKM_MIN(tuning->full_effort_up_to * usual / n, 1);
    return levels;
}

typedef struct {
    ckm_state *whole;
    int64_t k, n_sketched; /* clusters */
    ckm_levels levels;
    ckm_start start;
    ckm_search search;
    ckm_random *random;
    ckm_observer *observer;
    double *estimates, *weights; /* from the last level that was finished */
} climbing;

/* Moving one copy of a row gains nothing where moving them all would, and passes over copies are
 * wasted. So rows that are mostly duplicates are searched as distinct rows with weights, which have
 * the same cost at any centres. Under limits each copy counts, and they stay apart. */
static ckm_stop evolve_distinct(climbing *self, ckm_state *level, ckm_search search) {
    ckm_context *context = level->context;
    ckm_observer *observer = self->observer;
    ckm_block *mark = ckm_mark(context);
    ckm_sample distinct = {0};
    if (search.tuning->merges_duplicates &&
        ckm_rows_repeat_often(context, level->rows, DUPLICATE_PROBES, DUPLICATE_SHARE))
        distinct = ckm_merge_duplicates(context, level->rows, level->rows->n / 2);
    if (distinct.count <= self->k) {
        ckm_release(context, mark);
        return ckm_evolve(level, search, self->random, observer);
    }
    ckm_space space = ckm_space_of_sample(context, level->space, distinct);
    ckm_state merged;
    ckm_open_beside(context, &merged, level, &space, self->k, search.tuning);
    search.strategy->open(&merged, &search);
    ckm_state_restart_from(&merged, level->centers, self->k);
    ckm_observer before = *observer;
    if (!observer->whole) ckm_observe_through(observer, level, false);
    ckm_stop stop = ckm_evolve(&merged, search, self->random, observer);
    ckm_observe_through(observer, before.whole, before.skips_steps);
    ckm_state_restart_from(level, merged.centers, self->k);
    ckm_release(context, mark);
    return stop;
}

/* Starts and searches the lowest level. */
static ckm_stop search_level(climbing *self, ckm_state *level, ckm_search search) {
    search.strategy->open(level, &search);
    search.strategy->start(level, &search, self->k, self->start, self->random);

    if (ckm_report(self->observer, level, true)) return CKM_STOP_CALLBACK;
    return evolve_distinct(self, level, search);
}

/* A sample's limits are only in proportion to the true ones. A group that filled two clusters there
 * may be too small for them here, and only moving a centre mends that. */
static bool limits_have_misled(const climbing *self, ckm_state *level) {
    double estimate = 0;
    for (int64_t c = 0; c < self->k; c++) estimate += self->estimates[c];
    return ckm_state_inertia(level) > MISLED_RATIO * estimate && self->search.tuning->has_limits;
}

/* Assigns a level to the centres of the one below, and improves them. */
static void refine_level(climbing *self, ckm_state *level) {
    ckm_search search = self->search;
    const ckm_tuning *tuning = search.tuning;
    bool is_top = level == self->whole;
    double swapping = is_top && !self->levels.top_is_far ? tuning->top_effort : 0;
    if (swapping > 0) search.strategy->open(level, &search);
    ckm_state_restart(level, self->k);

    if (level->context->status || ckm_was_stopped(self->observer)) return;
    if (limits_have_misled(self, level)) swapping = 1;
    if (swapping > 0) {
        double share = (double)self->levels.sizes[0] / (double)level->rows->n_kept;
        search.effort *= CKM_MIN(swapping * share, 1);
        ckm_swap(level, search, self->random, NULL);
        return;
    }
    double share = MISSED_SHARE;
    if (is_top && self->levels.top_is_far) share /= sqrt(CKM_MAX(search.care, QUICK_EFFORT));
    bool was_repaired = !search.is_trusted &&
                        ckm_sample_has_missed(level, self->estimates, share) &&
                        ckm_repair(level, INFINITY, 1, self->random);
    double pass = ckm_state_pass(level);
    double most_cycles = is_top && !was_repaired ? tuning->top_cycles : tuning->most_cycles;
    double budget = search.effort * CKM_MIN(tuning->level_passes * pass, most_cycles);
    if (budget >= 2 * pass || was_repaired)
        search.strategy->refine(level, &search, level->work + budget);
}

/* Hands a finished level's centres, prices and estimates to the one above. */
static void hand_up(climbing *self, ckm_state *level, double unit, ckm_state *above) {
    ckm_state_update(level);
    ckm_state_inertia(level);
    if (level->context->status) return;
    ckm_move_centers(above, level->centers, self->k);
    ckm_copy(above->prices, level->prices, self->k);
    /* A mean of m rows fits them better than it fits others, by (m + 1) / (m - 1). */
    double optimism = 1 + 2 * (double)self->k / (double)level->rows->n;
    for (int64_t c = 0; c < self->k; c++) {
        self->estimates[c] = optimism * unit * level->withinss[c];
        if (self->weights) self->weights[c] = unit * ckm_cluster_weight(level, c);
    }
}

/* Finds centres on the sample of this number, which is drawn from the rows of `above` by their
 * sketches. */
static bool solve_below(climbing *self, ckm_state *above, const int32_t *sketches, int number) {
    ckm_context *context = above->context;
    ckm_block *mark = ckm_mark(context);
    ckm_chances chances = {.size = self->levels.sizes[number],
                           .sketches = sketches,
                           .n_clusters = self->n_sketched,
                           .by_count = self->search.tuning->has_limits};
    ckm_sample sample = ckm_draw_sample(context, above->rows, chances, self->random);
    ckm_space space = ckm_space_of_sample(context, above->space, sample);
    int64_t needed = CKM_MAX(self->k - ckm_first_free(above), 1);
    bool suffices = !context->status && ckm_count_distinct(context, &space.rows, needed) == needed;
    ckm_state level;
    if (suffices) ckm_open_beside(context, &level, above, &space, self->k, self->search.tuning);
    suffices = suffices && !context->status;

    if (suffices && number == 0) {
        ckm_observe_through(self->observer, self->whole, true);
        search_level(self, &level, self->search);
        ckm_observe_through(self->observer, NULL, false);
    } else if (suffices) {
        suffices = solve_below(self, &level, sample.sketches, number - 1);
        if (suffices) refine_level(self, &level);
    }
    if (suffices) hand_up(self, &level, sample.unit, above);
    ckm_release(context, mark);
    return suffices && !context->status;
}

static bool search_samples(climbing *self) {
    ckm_state *whole = self->whole;
    ckm_block *mark = ckm_mark(whole->context);
    int32_t *sketches = CKM_NEW(whole->context, int32_t, whole->rows->n);
    self->n_sketched = whole->k = self->k;
    if (self->levels.draws_by_labels)
        ckm_sketch_labelled(whole, NULL, sketches);
    else
        self->n_sketched =
            ckm_sketch_roughly(&whole->tracker.finder, whole->loss, self->k, self->levels.sizes[0],
                               self->search.tuning, self->random, sketches);

    bool suffices = solve_below(self, whole, sketches, self->levels.count - 1);
    ckm_release(whole->context, mark);
    return suffices;
}

bool ckm_search_samples(ckm_state *state, int64_t k, ckm_levels levels, ckm_start start,
                        ckm_search search, ckm_random *random, ckm_observer *observer,
                        double *estimates, double *weights) {
    CKM_ASSERT(search.is_draft && levels.count > 0);
    climbing self = {state,  k,      0,        levels,    start,
                     search, random, observer, estimates, .weights = weights};
    return search_samples(&self);
}

/* Steps over all rows, at least one, for as long as they are worth their passes. With a `tol` of 0
 * they go on to a fixed point. */
static ckm_stop finish(ckm_state *state, ckm_search search, bool was_listed,
                       ckm_observer *observer) {
    int64_t steps_left = search.max_iter - observer->step.iteration;
    ckm_descent rule = ckm_lloyd(CKM_MAX(steps_left, 1), ckm_tolerance(state, search.tol));
    rule.starts_unassigned = was_listed;
    rule.is_budgeted = search.tol > 0;
    rule.slow = LAST_SLOW_PER_TOL * search.tol;
    rule.goal = rule.work_limit = INFINITY;
    rule.most_steps = CKM_MAX(floor(search.tuning->last_steps * search.effort), 1);
    rule.least_work = state->work + search.tuning->last_cycles;
    return ckm_descend(state, rule, steps_left > 0 ? observer : NULL);
}

ckm_stop ckm_search_levels(ckm_state *state, int64_t k, ckm_levels levels, ckm_start start,
                           ckm_search search, ckm_random *random, ckm_observer *observer) {
    ckm_context *context = state->context;
    ckm_block *mark = ckm_mark(context);
    search.effort *= levels.effort_share;
    climbing self = {state, k, 0, levels, start, search, random, .observer = observer};
    if (!levels.count && search.tuning->converges) return search_level(&self, state, search);

    self.search.is_draft = true;
    self.search.max_iter = CKM_MAX(search.max_iter - 1, 1); /* a step is kept for all rows */
    self.estimates = CKM_NEW(context, double, k);
    if (!levels.count) {
        search_level(&self, state, self.search);
    } else if (search_samples(&self)) {
        refine_level(&self, state);
    } else {
        /* Nearly all rows repeat fewer than k values, so a plain start finds the rest. */
        ckm_start_plainly(state, &search, k, start, random);
        ckm_report(observer, state, true);
    }
    bool was_listed = ckm_make_exact(state);

    ckm_release(context, mark);
    if (!ckm_was_stopped(observer)) return finish(state, search, was_listed, observer);
    if (was_listed) ckm_state_assign(state);
    return CKM_STOP_CALLBACK;
}
