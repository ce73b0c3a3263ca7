/* After Fritzke's breathing k-means: add centres to the costliest clusters, let them settle, remove
 * as many that are missed least, and let the rest settle again. */
#include "search/moves.h"
#include "search/strategies.h"

double ckm_rows_per_center(void) { return ckm_tuned("rows_per_center", 256); }

static double least_rows(void) { return ckm_tuned("breathing.least_rows", 32768); }

/* The sum of squares, whose passes the filters and bounds make cheap. */
ckm_tuning ckm_tuning_with_filters(const ckm_rows *rows, int64_t k) {
    return (ckm_tuning){
        .rough_centers = 32,
        .rough_rows = 8192,
        .rough_steps = 5,
        .rows_per_center = ckm_rows_per_center(),
        .least_rows = least_rows(),
        .least_effort = 0.01,
        .sample_from = 4,
        .full_effort_up_to = 4,
        .level_ratio = 8,
        .top_effort = 4,
        .level_passes = 15,
        .level_slow = 0.2,
        .most_cycles = INFINITY,
        .top_cycles = 0,
        .last_steps = 2,
        .converges = true,
        .extra_centers = CKM_MIN(k / 2 + 1, 4 + k / 5),
        .keeps_ties = !ckm_has_filter(rows),
        .keeps_bounds = true,
        .merges_duplicates = ckm_tuned("merging", 1),
        .misled_ratio = INFINITY,
        .passes = ckm_tuned("breathing.passes", 36),
        .share_of_first = 0.5,
        .free_cycles = 1.9e6,
        .descent_share = 0.5,
        .moves_share = 0.3,
        .first_steps = INT32_MAX,
        .adding_steps = INT32_MAX,
        .removing_steps = INT32_MAX,
        .first_slow = 3e-4,
        .adding_slow = ckm_tuned("breathing.adding_slow", 1.2e-2),
        .removing_slow = ckm_tuned("breathing.removing_slow", 4e-4),
        .depth = CKM_MIN(k / 2 + 1, 4 + k / 5),
        .retry_depth = 5,
        .shrink = 0.03 + 1.5 / (double)k, /* a small k gets few swaps */
        .noise = ckm_tuned("breathing.noise", 0.6),
        .returns = 6,
        .small_cluster = (int64_t)ckm_tuned("breathing.small_cluster", 52),
        .worth_another = INFINITY,
        .population_from = 3,
        .children = 4,
        .child_effort = 0.04,
    };
}

/* A loss without a filter, whose every pass measures all pairs. Tuned on planted categories,
 * penguins, blobs, digits and pixels, with medians and with missing cells. */
ckm_tuning ckm_tuning_without_filter(const ckm_rows *rows, int64_t k) {
    ckm_tuning tuning = ckm_tuning_with_filters(rows, k);
    tuning.rough_centers = 8;
    tuning.rough_rows = 512;
    tuning.rough_steps = 2;
    tuning.rows_per_center = 64;
    tuning.least_rows = 2048;
    tuning.least_effort = 1;
    tuning.sample_from = 2;
    tuning.full_effort_up_to = 1;
    tuning.top_effort = 0;
    tuning.level_passes = 11;
    tuning.level_slow = 1;
    tuning.top_cycles = 3.5e8;
    tuning.last_steps = 0;
    tuning.last_cycles = PATIENT_CYCLES;
    tuning.converges = false;
    tuning.passes = 90 * CKM_MAX(1 - (double)rows->d / 100, 0.35);
    tuning.share_of_first = 0;
    tuning.free_cycles = 4e6;
    tuning.descent_share = tuning.moves_share = 0;
    tuning.adding_steps = 2;
    tuning.removing_steps = 8;
    tuning.first_slow = 1e-3;
    tuning.adding_slow = tuning.removing_slow = 2e-3;
    tuning.extra_centers = tuning.depth = CKM_MIN(k / 2 + 1, 2 + k / 5);
    tuning.shrink = 0.25;
    tuning.returns = 12;
    tuning.small_cluster = 0;
    tuning.children = 7; /* so that seeds agree within 0.3% at an effort of 100 */
    tuning.child_effort = 0.15;
    return tuning;
}

static ckm_tuning tune(const ckm_rows *rows, int64_t k) {
    return ckm_has_filter(rows) ? ckm_tuning_with_filters(rows, k)
                                : ckm_tuning_without_filter(rows, k);
}

static bool suits(const ckm_loss *loss, const ckm_rows *rows) {
    return !ckm_annealing.suits(loss, rows) || ckm_tuned("breathing", 1);
}

static double expected_work(const ckm_rows *rows, int64_t k) {
    double share = ckm_rows_in_search(rows, k, least_rows()) / (double)rows->n;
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
    ckm_relax(state, search, ckm_relaxation(tuning->first_steps, tuning->first_slow, work_limit));
}

static double breathe(ckm_state *state, const ckm_search *search, ckm_attempt attempt,
                      ckm_random *random) {
    const ckm_tuning *tuning = search->tuning;
    const ckm_snapshot *best = attempt.best;
    bool is_small = state->rows->n < tuning->small_cluster * best->k;
    ckm_snapshot_recall(best, state);
    int64_t added =
        ckm_add_centers(state, best->labels, best->withinss, attempt.depth, attempt.noise, random);
    double disturbed = (double)added / (double)best->k;
    double slow = is_small ? SLOW_WHEN_SMALL : tuning->adding_slow;
    ckm_relax(state, search, ckm_relaxation(tuning->adding_steps, slow * disturbed, INFINITY));
    ckm_remove_centers(state, best->k, attempt.noise, random);

    slow = is_small ? SLOW_WHEN_SMALL : tuning->removing_slow;
    ckm_descent rule = ckm_relaxation(tuning->removing_steps, slow * disturbed, INFINITY);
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
