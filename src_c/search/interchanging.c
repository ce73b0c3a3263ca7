/* The strategy for centres that are rows. Alternating sticks there, because it judges a new medoid
 * by its own cluster alone. So the centres settle by the loss's interchange, and a swap is a shake
 * of variable neighbourhood search (Hansen and Mladenovic, 1997). */
#include "search/strategies.h"

static ckm_tuning tune(const ckm_rows *rows, int64_t k) {
    ckm_tuning own = ckm_tuning_from(CKM_INTERCHANGE, k);
    (void)rows;
    own.extra_centers = CKM_MIN(k / 2 + 1, 2 + k / 5);
    return own;
}

static void open_interchanging(ckm_state *state, const ckm_search *search) {
    (void)search;
    CKM_ASSERT(state->loss->interchange);
}

static ckm_swap_request within(const ckm_search *search, double work_limit) {
    double sweep_work =
        ckm_tuned("interchange.sweep_work", 2e8) * CKM_MAX(search->effort, search->care);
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
