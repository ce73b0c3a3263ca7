/* The strategy for centres that are rows. Alternating sticks there, because it judges a new medoid
 * by its own cluster alone. So the centres settle by the loss's interchange, and a swap is a shake
 * of variable neighbourhood search (Hansen and Mladenovic, 1997). */
#include "search/strategies.h"

static ckm_tuning tune(const ckm_rows *rows, int64_t k) {
    ckm_tuning tuning = ckm_tuning_without_filter(rows, k);
    tuning.rows_per_center = ckm_rows_per_center();
    tuning.least_rows = ckm_tuned("interchanging.least_rows", 8192);
    tuning.least_effort = 0.1;
    tuning.full_effort_up_to = 2;
    tuning.merges_duplicates = false;
    tuning.level_passes = 6;
    tuning.most_cycles = tuning.top_cycles = 3e10;
    tuning.passes = ckm_tuned("interchanging.passes", 3);
    tuning.free_cycles = ckm_tuned("interchanging.free_cycles", 4e7);
    tuning.depth = tuning.retry_depth =
        2 + (int64_t)(ckm_tuned("interchanging.depth", 1.5) * sqrt((double)k));
    tuning.shrink = 0.1;
    tuning.returns = 30;
    tuning.children = 2;
    tuning.child_effort = 0.3;
    return tuning;
}

static void open_interchanging(ckm_state *state, const ckm_search *search) {
    (void)search;
    CKM_ASSERT(state->loss->interchange);
}

static ckm_swap_request within(const ckm_search *search, double work_limit) {
    double sweep_work =
        ckm_tuned("interchanging.sweep_work", 2e8) * CKM_MAX(search->effort, search->care);
    return (ckm_swap_request){.sweep_work = sweep_work, .work_limit = work_limit};
}

static void settle(ckm_state *state, const ckm_search *search, double work_limit) {
    ckm_settle_by_descent(state, search, work_limit);
    if (ckm_can_swap(state)) state->loss->interchange(state, within(search, work_limit));
}

static double shake(ckm_state *state, const ckm_search *search, ckm_attempt attempt,
                    ckm_random *random) {
    ckm_swap_request asked = within(search, attempt.work_limit);
    asked.shakes = attempt.depth;
    asked.random = random;
    ckm_snapshot_recall(attempt.best, state);
    state->loss->interchange(state, asked);
    return 0;
}

/* A shake looks only at the clusters that it disturbed. This looks at all, within the budget. */
static void polish(ckm_state *state, const ckm_search *search, double passes) {
    if (search->is_settled) return;
    state->loss->interchange(state, within(search, state->work + passes * ckm_state_pass(state)));
}

const ckm_strategy ckm_interchanging = {
    .tune = tune,
    .open = open_interchanging,
    .start = ckm_start_plainly,
    .settle = settle,
    .swap = shake,
    .refine = ckm_refine_by_descent,
    .polish = polish,
};
