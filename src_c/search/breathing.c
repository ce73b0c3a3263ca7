/* After Fritzke's breathing k-means: add centres to the costliest clusters, let them settle, remove
 * as many that are missed least, and let the rest settle again. */
#include "search/moves.h"
#include "search/strategies.h"

static ckm_tuning tune(const ckm_rows *rows, int64_t k) {
    ckm_tuning own = ckm_tuning_from(ckm_has_filter(rows) ? CKM_BREATHING : CKM_UNFILTERED, k);
    own.extra_centers = own.depth = CKM_MIN(k / 2 + 1, own.depth);
    if (ckm_has_filter(rows))
        own.shrink += 1.5 / (double)k; /* a small k gets few swaps */
    else
        own.passes *= CKM_MAX(1 - (double)rows->d / 100, 0.35);
    return own;
}

static bool suits(const ckm_loss *loss, const ckm_rows *rows) {
    return !ckm_annealing.suits(loss, rows) || ckm_tuned("breathing", 1);
}

static double expected_work(const ckm_rows *rows, int64_t k) {
    ckm_tuning own = ckm_tuning_from(CKM_BREATHING, k);
    double share = ckm_rows_in_search(rows, k, &own) / (double)rows->n;
    /* In the fewest columns, boxes spare a part of each pass. */
    if (rows->d <= CKM_BOX_COLUMNS) share *= (double)rows->d / (CKM_BOX_COLUMNS + 1);
    return ckm_tuned("breathing.all_passes", 65) * share * ckm_pass_work(rows, k);
}

static void open_breathing(ckm_state *state, const ckm_search *search) {
    CKM_ASSERT(state->loss->move_rows || !search->tuning->small_cluster);
}

void ckm_relax(ckm_state *state, const ckm_search *search, ckm_descent rule) {
    rule.max_iter = CKM_MIN(rule.max_iter, search->max_iter);
    ckm_descend(state, rule, NULL);
}

void ckm_settle_by_descent(ckm_state *state, const ckm_search *search, double work_limit) {
    const ckm_tuning *tuning = search->tuning;
    ckm_relax(state, search, ckm_relaxation(INT32_MAX, tuning->first_slow, work_limit));
}

/* Returns the share of the clusters that it disturbed. */
static double breathe_in_and_out(ckm_state *state, const ckm_search *search, ckm_attempt attempt,
                                 double slow, ckm_random *random) {
    const ckm_snapshot *best = attempt.best;
    ckm_snapshot_recall(best, state);
    int64_t added =
        ckm_add_centers(state, best->labels, best->withinss, attempt.depth, attempt.noise, random);
    double disturbed = (double)added / (double)best->k;
    ckm_relax(state, search,
              ckm_relaxation((int64_t)search->tuning->adding_steps, slow * disturbed, INFINITY));
    ckm_remove_centers(state, best->k, attempt.noise, random);
    return disturbed;
}

static double breathe(ckm_state *state, const ckm_search *search, ckm_attempt attempt,
                      ckm_random *random) {
    const ckm_tuning *tuning = search->tuning;
    const ckm_snapshot *best = attempt.best;
    bool is_small = (double)state->rows->n < tuning->small_cluster * (double)best->k;
    double slow = is_small ? SLOW_WHEN_SMALL : tuning->adding_slow, disturbed = 1 / (double)best->k;
    if (attempt.centers)
        ckm_state_restart_from(state, attempt.centers, best->k);
    else
        disturbed = breathe_in_and_out(state, search, attempt, slow, random);
    slow = is_small ? SLOW_WHEN_SMALL : tuning->removing_slow;
    ckm_descent rule = ckm_relaxation((int64_t)tuning->removing_steps, slow * disturbed, INFINITY);
    if (!is_small) rule.goal = best->inertia;
    ckm_relax(state, search, rule);
    if (is_small && ckm_state_inertia(state) <= best->inertia * (1 + WORTH_MOVING_ROWS))
        state->loss->move_rows(state, PASSES_WHEN_SMALL, INFINITY);
    return 0;
}

void ckm_refine_by_descent(ckm_state *state, const ckm_search *search, double work_limit) {
    const ckm_tuning *tuning = search->tuning;
    double slow = tuning->level_slow * search->tol / CKM_MAX(search->effort, tuning->least_effort);
    ckm_relax(state, search, ckm_relaxation(INT32_MAX, slow, work_limit));
}

void ckm_polish_by_descent(ckm_state *state, const ckm_search *search, double passes) {
    double budget = search->tuning->descent_share * passes * ckm_state_pass(state);
    if (search->tuning->descent_share > 0)
        ckm_relax(state, search, ckm_relaxation(INT32_MAX, SLOW_AT_THE_END, state->work + budget));
}

static void polish_by_moves(ckm_state *state, const ckm_search *search, double passes) {
    double budget = search->tuning->moves_share * passes * ckm_state_pass(state);
    if (search->tuning->moves_share > 0 && ckm_tuned("single_moves", 1))
        state->loss->move_rows(state, search->max_iter, state->work + budget);
}

static void polish(ckm_state *state, const ckm_search *search, double passes) {
    ckm_polish_by_descent(state, search, passes);
    polish_by_moves(state, search, passes);
}

const ckm_strategy ckm_breathing = {
    .suits = suits,
    .expected_work = expected_work,
    .tune = tune,
    .open = open_breathing,
    .start = ckm_start_plainly,
    .settle = ckm_settle_by_descent,
    .swap = breathe,
    .refine = ckm_refine_by_descent,
    .polish = polish,
};
