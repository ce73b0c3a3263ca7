/* The strategy under limits on sizes. There k is fixed, and the prices tell more than costs do. A
 * high one marks a cluster that turns rows away, and a low one a cluster that must beg for them. So
 * a swap moves centres of low price into clusters of high price. */
#include "assignment/assignments.h"
#include "search/strategies.h"

static ckm_tuning tune(const ckm_rows *rows, int64_t k) {
    (void)rows;
    ckm_tuning own = ckm_tuning_from(CKM_RELOCATING, k);
    /* A swap gains a share of what one cluster costs, so among many a descent is worth more. */
    own.first_slow =
        CKM_MIN(own.first_slow, ckm_tuned("relocating.slow_per_cluster", 0.03) / (double)k);
    own.depth = CKM_MIN(own.depth, (int64_t)ckm_tuned("relocating.most_depth", 8));
    return own;
}

/* A place in a ranking of k, near its start more often than not. */
static int64_t draw_rank(ckm_random *random, int64_t k) {
    double uniform = ckm_uniform(random);
    return (int64_t)(uniform * uniform * uniform * (double)k);
}

static void trade_places(ckm_state *state, int64_t a, int64_t b) {
    int64_t stride = state->rows->stride;
    if (ckm_is_fixed(state, CKM_MIN(a, b))) return;
    ckm_copy(state->spare, ckm_center(state, a), stride);
    ckm_move_center(state, a, ckm_center(state, b));
    ckm_move_center(state, b, state->spare);
}

/* Puts a centre on one of the host's rows. Random draws soon find one in a cluster of the usual
 * size, and a scan finds one in any other. */
static void move_into(ckm_state *state, const int32_t *labels, int64_t mover, int64_t host,
                      ckm_random *random) {
    int64_t n = state->rows->n, draws = DRAWS_PER_CENTER * state->k;
    for (int64_t i = 0; i < draws + n; i++) {
        int64_t row = i < draws ? ckm_random_below(random, n) : i - draws;
        if (labels[row] != host || ckm_weight(state->rows, row) == 0) continue;
        ckm_move_center_to_row(state, mover, row);
        state->prices[mover] = state->prices[host];
        return;
    }
}

/* The clusters from `from` on by their prices, which is how much their limits bind. Where no limit
 * binds the price is 0, and those clusters are ranked by `otherwise`. */
static ckm_ranked *rank_by_price(ckm_state *state, int64_t from, const double *otherwise) {
    int64_t k = state->k - from, first = 0, end;
    ckm_ranked *ranking = CKM_NEW(state->context, ckm_ranked, k);
    if (state->context->status) return NULL;
    for (int64_t c = 0; c < k; c++) ranking[c] = (ckm_ranked){state->prices[from + c], from + c};
    ckm_sort_ranked(ranking, k);
    while (first < k && ranking[first].key < 0) first++;
    for (end = first; end < k && ranking[end].key == 0; end++)
        ranking[end].key = otherwise[ranking[end].index];
    ckm_sort_ranked(ranking + first, end - first);
    return ranking;
}

/* For each cluster whose price is 0, about what its rows would pay at the next centre. */
static double *estimate_removals(ckm_state *state, const int32_t *labels) {
    double *removals = CKM_ZEROS(state->context, double, state->k);
    for (int64_t row = 0; removals && row < state->rows->n; row++)
        if (labels[row] >= 0) removals[labels[row]] += ckm_weight(state->rows, row);
    for (int64_t c = 0; c < state->k && !ckm_interrupted(state->context, 0); c++) {
        if (state->prices[c] != 0 || removals[c] == 0) continue;
        double least = INFINITY;
        for (int64_t other = 0; other < state->k; other++) {
            double gap =
                ckm_point_distance(state->space, ckm_center(state, c), ckm_center(state, other));
            if (other != c) least = CKM_MIN(least, gap);
        }
        removals[c] *= least;
    }
    return removals;
}

static void move_centers(ckm_state *state, const int32_t *labels, const double *withinss,
                         int64_t count, ckm_random *random) {
    ckm_size_limits limits = ckm_limits_of(state);
    int64_t k = state->k;
    ckm_block *mark = ckm_mark(state->context);
    const ckm_ranked *movers =
        rank_by_price(state, ckm_first_free(state), estimate_removals(state, labels));
    const ckm_ranked *hosts = rank_by_price(state, 0, withinss);
    if (state->context->status) return;
    for (int64_t i = 0; i < count; i++) {
        int64_t mover = movers[draw_rank(random, k - ckm_first_free(state))].index;
        int64_t host = hosts[k - 1 - draw_rank(random, k)].index;
        bool differ =
            limits.low[mover] != limits.low[host] || limits.high[mover] != limits.high[host];
        if (differ && ckm_uniform(random) < 0.5)
            trade_places(state, mover, host); /* and so their limits */
        else
            move_into(state, labels, mover, host, random);
    }
    ckm_release(state->context, mark);
    ckm_state_restart(state, k);
}

static double relocate(ckm_state *state, const ckm_search *search, ckm_attempt attempt,
                       ckm_random *random) {
    const ckm_tuning *tuning = search->tuning;
    ckm_snapshot_recall(attempt.best, state);
    move_centers(state, attempt.best->labels, attempt.best->withinss, attempt.depth, random);
    ckm_descent rule =
        ckm_relaxation((int64_t)tuning->removing_steps, tuning->removing_slow, attempt.work_limit);
    rule.goal = attempt.best->inertia;
    ckm_relax(state, search, rule);
    return 0;
}

static void open_relocating(ckm_state *state, const ckm_search *search) {
    (void)search;
    CKM_ASSERT(state->context->status || state->assignment->has_limits);
}

const ckm_strategy ckm_relocating = {
    .tune = tune,
    .open = open_relocating,
    .start = ckm_start_plainly,
    .settle = ckm_settle_by_descent,
    .swap = relocate,
    .refine = ckm_refine_by_descent,
    .polish = ckm_polish_by_descent,
};
