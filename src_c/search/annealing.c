/* The strategy for the sum of squares where a pass over all centres is dear. Clusters grow by
 * bisection, each row looks only at its shortlist, centres are exchanged by measured gains, and the
 * rows are annealed. None of these takes much longer with more centres. */
#include "assignment/assignments.h"
#include "search/exchange.h"
#include "search/moves.h"
#include "search/strategies.h"

/* A row borders on more clusters in more columns. */
static int64_t shortlist_width(const ckm_rows *rows) {
    int64_t width = (int64_t)ckm_tuned("annealing.width", 3) + (ilogb((double)rows->d) + 1) / 2;
    return CKM_MIN(width, CKM_LONGEST_SHORTLIST);
}

/* In few columns the rows' costs vary more, so a sample needs more of them. */
static ckm_tuning for_columns(const ckm_rows *rows, int64_t k) {
    ckm_tuning own = ckm_tuning_from(CKM_ANNEALING, k);
    own.least_rows *= 1 + 8 / (double)rows->d;
    return own;
}

static double expected_work(const ckm_rows *rows, int64_t k) {
    ckm_tuning own = for_columns(rows, k);
    double per_row = ckm_tuned("annealing.cycles_per_row", 5500) + 25 * ckm_counted_entries(rows);
    return own.free_cycles + per_row * ckm_rows_in_search(rows, k, &own);
}

/* Where breathing is nearly as quick, more exchanges keep the sum as low as its own. */
static ckm_tuning tune(const ckm_rows *rows, int64_t k) {
    ckm_tuning own = for_columns(rows, k);
    double share = CKM_MIN(expected_work(rows, k) / ckm_breathing.expected_work(rows, k), 1);
    own.passes += ckm_tuned("annealing.more_passes", 6) * share * share;
    return own;
}

static bool suits(const ckm_loss *loss, const ckm_rows *rows) {
    return loss->anneal && loss->bisect && rows->n <= INT32_MAX && ckm_tuned("annealing", 1);
}

static void open_annealing(ckm_state *state, const ckm_search *search) {
    (void)search;
    CKM_ASSERT(state->loss->anneal && state->loss->bisect);
    ckm_assign_by_shortlists(state, shortlist_width(state->rows));
}

static int64_t scale_by_care(const ckm_search *search, double usual) {
    return (int64_t)ceil(usual * sqrt(CKM_MAX(search->care, 0.01)));
}

/* Where floats cannot tell the rows' distances apart, the centres descend instead. */
static void anneal(ckm_state *state, const ckm_search *search, ckm_schedule schedule,
                   double work_limit) {
    /* Clusters of two or three rows would melt, so the heat grows from nothing with their size. */
    double spare = (double)state->rows->n_kept / (double)state->k - 2;
    double share = ckm_tuned("heat", 1) *
                   CKM_MAX(CKM_MIN(spare / ckm_tuned("annealing.melting_rows", 16), 1), 0);
    schedule.first_heat *= share;
    schedule.last_heat *= share;
    ckm_shortlists lists = ckm_shortlists_of(state);

    if (!state->context->status && !state->loss->anneal(state, lists, schedule))
        ckm_settle_by_descent(state, search, work_limit);
}

static double resting_heat(void) { return ckm_tuned("annealing.resting_heat", 4.5); }

/* The rows stay warm, for the next exchange. Centres take longer to find their places between fixed
 * ones, and need more heat. */
static void settle(ckm_state *state, const ckm_search *search, double work_limit) {
    double friction = 1 + 2 * ckm_fixed_share(state);
    ckm_schedule schedule = {
        scale_by_care(search, friction * friction * ckm_tuned("annealing.sweeps", 3)),
        friction * ckm_tuned("annealing.first_heat", 7), resting_heat()};
    anneal(state, search, schedule, work_limit);
}

/* Among many centres, a row finds its candidates by way of their forebears. So the clusters grow in
 * stages, with a scan after each. A scan does not repay a stage that is short. */
static void grow_in_stages(ckm_state *state, int64_t k, ckm_random *random) {
    int64_t growth = (int64_t)ckm_tuned("annealing.growth", 8), fewer = k / growth;
    if (fewer > growth * state->k &&
        !ckm_looks_at_all(state->rows, k, shortlist_width(state->rows))) {
        grow_in_stages(state, fewer, random);
        ckm_shortlists_of(state);
    }
    ckm_grow(state, k, random);
}

/* k-means++ draws only the first few centres, since it takes longer with each. */
static void grow(ckm_state *state, const ckm_search *search, int64_t k, ckm_start start,
                 ckm_random *random) {
    int64_t seeded = CKM_MAX(start.n_given, ckm_first_free(state)) +
                     scale_by_care(search, ckm_tuned("annealing.seeded", 12));
    if (start.init != CKM_INIT_PLUS_PLUS || !ckm_tuned("growth", 1)) seeded = k;
    ckm_start_plainly(state, search, CKM_MIN(seeded, k), start, random);
    if (state->k < k) grow_in_stages(state, k, random);
    if (state->k < k) ckm_bring_to_k(state, k, 0, 0, random);
}

static double exchange(ckm_state *state, const ckm_search *search, ckm_attempt attempt,
                       ckm_random *random) {
    if (attempt.centers) {
        ckm_state_restart_from(state, attempt.centers, state->k);
        settle(state, search, attempt.work_limit);
        return 0;
    }
    if (!attempt.is_at_best) ckm_snapshot_restore(attempt.best, state);
    ckm_state_inertia(state);
    ckm_shortlists_of(state);
    double stake = 0;
    if (ckm_tuned("exchange", 1))
        stake = ckm_exchange_centers(state, attempt.depth, attempt.noise, random);
    else
        ckm_outdate_shortlists(state);
    settle(state, search, attempt.work_limit);
    return stake;
}

static void cool(ckm_state *state, const ckm_search *search, double work_limit) {
    ckm_schedule schedule = {scale_by_care(search, ckm_tuned("annealing.cooling_sweeps", 6)),
                             resting_heat(), 0};
    anneal(state, search, schedule, work_limit);
}

static void polish(ckm_state *state, const ckm_search *search, double passes) {
    /* Shortlists that come straight from growth have not yet been searched for on the graph. */
    if (search->is_settled &&
        !ckm_looks_at_all(state->rows, state->k, shortlist_width(state->rows)))
        ckm_outdate_shortlists(state);
    cool(state, search, state->work + passes * ckm_state_pass(state));
}

/* A state that keeps no labels of its own has so many rows that the last step must do. */
static void refine(ckm_state *state, const ckm_search *search, double work_limit) {
    if (state->labels == state->counted) return;
    open_annealing(state, search);
    cool(state, search, work_limit);
}

const ckm_strategy ckm_annealing = {
    .suits = suits,
    .expected_work = expected_work,
    .tune = tune,
    .open = open_annealing,
    .start = grow,
    .settle = settle,
    .swap = exchange,
    .refine = refine,
    .polish = polish,
};
