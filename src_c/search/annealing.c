/* Each row looks only at its shortlist, centres are exchanged, and the rows are annealed. */
#include "assignment/assignments.h"
#include "search/exchange.h"
#include "search/strategies.h"

/* The same among many centres in many columns, with shortlists. A pass is then a full scan, and all
 * else is cheap beside it. Tuned on text embeddings, Fashion-MNIST and tf-idf, at k from 300 to
 * 4,000. */
static ckm_tuning tune(const ckm_rows *rows, int64_t k, double effort) {
    ckm_tuning tuning = ckm_listing_strategy.tune(rows, k, effort);
    tuning.list_width = tuning.list_room = tuning.annealing_rounds = 0;
    tuning.shortlist = effort >= LEAST_EFFORT_TO_EXCHANGE && effort < 3
                           ? 6
                           : 8; /* with no swap, a row needs more choice */
    tuning.annealing = (ckm_schedule){effort < 3 ? 2 : 3, 7, 3};
    tuning.last_annealing = (ckm_schedule){effort < 3 ? 3 : 4, 3, 0};
    tuning.first_steps = 12;
    tuning.first_slow = 1e-3;
    tuning.passes = 2.5;
    tuning.worth_another = 0.012;
    tuning.descent_share = tuning.moves_share = 0;
    tuning.least_effort_to_swap = LEAST_EFFORT_TO_EXCHANGE;
    tuning.copies_rows = tuning.repair_is_charged = false;
    tuning.extra_centers = tuning.depth = k / 7;
    if (ckm_scores_by_list(rows)) {
        /* Among 1,000 centres, lists saved no more time than a lower effort would have. */
        tuning.list_room = k >= 8 * CKM_LONGEST_LIST ? CKM_LONGEST_LIST : 0;
        if (!tuning.list_room) return tuning;
        tuning.shortlist = CKM_MAX(tuning.shortlist, 7);
        tuning.last_annealing.sweeps = 4;
        tuning.passes = 4;
        return tuning;
    }
    /* Sparse rows are cheap to measure, and a random one is a poorer centre. */
    tuning.shortlist = 10;
    tuning.annealing = (ckm_schedule){4, 12, 3};
    tuning.last_annealing.sweeps = effort < LEAST_EFFORT_TO_EXCHANGE ? 2 : 4;
    tuning.passes = 4.5;
    tuning.extra_centers = tuning.depth = k / 4;
    return tuning;
}

static void open_annealing(ckm_state *state, const ckm_search *search) {
    CKM_ASSERT(state->loss->anneal && state->loss->bisect && state->loss->absorb);
    ckm_assign_by_shortlists(state, search->tuning->shortlist, search->tuning->list_room);
}

/* Repair and exchanges do the work of k-means++ in fewer scans. */
static void start_at_random(ckm_state *state, const ckm_search *search, int64_t k, ckm_start start,
                            ckm_random *random) {
    if (start.init == CKM_INIT_PLUS_PLUS && !start.n_given) start.init = CKM_INIT_RANDOM;
    ckm_start_plainly(state, search, k, start, random);
}

/* Where floats cannot tell the rows' distances apart, the centres descend instead. */
static void anneal(ckm_state *state, const ckm_search *search, ckm_schedule schedule,
                   double work_limit) {
    if (state->context->status || state->loss->anneal(state, *ckm_shortlists_of(state), schedule))
        return;
    ckm_settle_by_descent(state, search, work_limit);
}

static void settle(ckm_state *state, const ckm_search *search, double work_limit) {
    anneal(state, search, search->tuning->annealing, work_limit);
}

static void exchange(ckm_state *state, const ckm_search *search, ckm_attempt attempt,
                     ckm_random *random) {
    if (!attempt.is_at_best) ckm_snapshot_restore(attempt.best, state);
    ckm_state_inertia(state);
    ckm_exchange_centers(state, attempt.depth, attempt.noise, random);
    settle(state, search, INFINITY);
}

static void polish(ckm_state *state, const ckm_search *search, double passes) {
    (void)passes;
    anneal(state, search, search->tuning->last_annealing, INFINITY);
}

const ckm_strategy ckm_annealing = {
    .tune = tune,
    .open = open_annealing,
    .start = start_at_random,
    .settle = settle,
    .swap = exchange,
    .polish = polish,
};
