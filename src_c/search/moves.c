#include "search/moves.h"

#include "assignment/assignments.h"
#include "init/init.h"
#include "search/descend.h"
#include "search/propose.h"
#include "search/tuning.h"

/* ---- Adding ---- */

/* Marks up to `count` of the costliest clusters, and returns how many. */
static int64_t mark_costliest(ckm_state *state, const double *withinss, int64_t count, double noise,
                              ckm_random *random, uint8_t *wanted) {
    ckm_ranked *ranking = CKM_NEW(state->context, ckm_ranked, state->k);
    int64_t marked = 0;
    if (state->context->status) return 0;
    for (int64_t c = 0; c < state->k; c++)
        ranking[c] = (ckm_ranked){-withinss[c] * (1 + noise * ckm_uniform(random)), c};
    ckm_sort_ranked(ranking, state->k);
    for (; marked < CKM_MIN(count, state->k) && ranking[marked].key < 0; marked++)
        wanted[ranking[marked].index] = 1;
    return marked;
}

/* If the row's cluster is wanted, splits it and writes the second centre to `place`. */
static bool try_split(ckm_state *state, const int32_t *labels, uint8_t *wanted, int64_t row,
                      int64_t place) {
    int32_t c = labels[row];
    if (ckm_weight(state->rows, row) == 0 || !wanted[c]) return false;
    if (ckm_distance(state->space, row, ckm_center(state, c)) == 0) return false;
    state->loss->split(state, c, row, ckm_center(state, place));
    wanted[c] = 0;
    return true;
}

static int64_t add_by_splitting(ckm_state *state, const int32_t *labels, uint8_t *wanted,
                                int64_t count, ckm_random *random) {
    int64_t n = state->rows->n, k = state->k, added = 0;
    for (int64_t draw = 0; draw < DRAWS_PER_CENTER * k && added < count; draw++)
        added += try_split(state, labels, wanted, ckm_random_below(random, n), k + added);
    for (int64_t row = 0; row < n && added < count; row++)
        added += try_split(state, labels, wanted, row, k + added);
    return added;
}

static int64_t add_at_rows(ckm_state *state, const int32_t *labels, const uint8_t *wanted,
                           int64_t count, ckm_random *random) {
    ckm_proposing asked = {.labels = labels,
                           .wanted = wanted,
                           .trials = SWAP_TRIALS,
                           .bars = &(double){0},
                           .n_bars = 1};
    int64_t found;
    const ckm_ranked *proposals = ckm_propose(state, asked, random, &found);
    for (int64_t i = 0; i < CKM_MIN(found, count); i++)
        ckm_load_row(state->space, proposals[i].index, ckm_center(state, state->k + i));
    return CKM_MIN(found, count);
}

int64_t ckm_add_centers(ckm_state *state, const int32_t *labels, const double *withinss,
                        int64_t count, double noise, ckm_random *random) {
    ckm_context *context = state->context;
    bool can_split = state->loss->split != NULL;
    CKM_ASSERT(state->k + count <= state->capacity);
    ckm_block *mark = ckm_mark(context);
    uint8_t *wanted = CKM_ZEROS(context, uint8_t, state->k);
    int64_t n_wanted = mark_costliest(state, withinss, can_split ? count : HOSTS_PER_CENTER * count,
                                      noise, random, wanted);
    if (context->status) return 0;
    int64_t added = can_split ? add_by_splitting(state, labels, wanted, n_wanted, random)
                              : add_at_rows(state, labels, wanted, count, random);
    ckm_release(context, mark);
    ckm_state_resize(state, state->k + added);
    return added;
}

/* ---- Removing ---- */

int64_t ckm_list_removals(ckm_state *state, int64_t most, double noise, ckm_random *random,
                          ckm_removal *removals) {
    ckm_context *context = state->context;
    int64_t k = state->k, count = 0;
    ckm_block *mark = ckm_mark(context);
    double *prices = CKM_NEW(context, double, k);
    int32_t *heirs = CKM_NEW(context, int32_t, k);
    ckm_ranked *ranking = CKM_NEW(context, ckm_ranked, k);
    uint8_t *is_taken = CKM_ZEROS(context, uint8_t, k);
    if (!context->status) state->loss->price_removals(state, prices, heirs);
    if (context->status) return 0;
    for (int64_t c = 0; c < k; c++)
        ranking[c] = (ckm_ranked){prices[c] * (1 + noise * ckm_uniform(random)), c};
    ckm_sort_ranked(ranking, k);
    for (int64_t i = 0; i < k && count < most; i++) {
        int32_t gone = (int32_t)ranking[i].index, heir = heirs[gone];
        CKM_ASSERT(heir != gone);
        if (is_taken[gone] || is_taken[heir]) continue;
        is_taken[gone] = is_taken[heir] = 1;
        removals[count++] = (ckm_removal){gone, heir, prices[gone]};
    }
    ckm_release(context, mark);
    return count;
}

/* Moves the last centres to the gaps, so that most keep their number. `numbers` is scratch. */
static void close_gaps(ckm_state *state, const ckm_removal *removals, int64_t count,
                       int32_t *numbers) {
    enum { GONE = -1 };
    int32_t kept = (int32_t)(state->k - count);
    for (int32_t c = 0; c < state->k; c++) numbers[c] = c;
    for (int64_t i = 0; i < count; i++) numbers[removals[i].gone] = GONE;
    for (int32_t c = kept, gap = 0; c < state->k; c++) {
        if (numbers[c] == GONE) continue;
        while (numbers[gap] != GONE) gap++;
        ckm_copy(ckm_center(state, gap), ckm_center(state, c), state->rows->stride);
        numbers[c] = gap++;
    }
    if (!ckm_needs_hints(state->assignment)) return;
    for (int64_t i = 0; i < count; i++) numbers[removals[i].gone] = numbers[removals[i].heir];
    for (int64_t row = 0; row < state->rows->n; row++)
        if (state->labels[row] >= 0) state->labels[row] = numbers[state->labels[row]];
}

void ckm_remove_centers(ckm_state *state, int64_t k, double noise, ckm_random *random) {
    ckm_context *context = state->context;
    ckm_block *mark = ckm_mark(context);
    ckm_removal *removals = CKM_NEW(context, ckm_removal, state->k);
    int32_t *numbers = CKM_NEW(context, int32_t, state->k);
    while (state->k > k && !context->status) {
        int64_t count = ckm_list_removals(state, state->k - k, noise, random, removals);
        if (context->status) return;
        for (int64_t i = 0; state->loss->absorb && i < count; i++)
            state->loss->absorb(state, removals[i].heir, removals[i].gone);
        close_gaps(state, removals, count, numbers);
        ckm_state_resize(state, state->k - count);
    }
    ckm_release(context, mark);
}

void ckm_bring_to_k(ckm_state *state, int64_t k, double growth, int64_t steps, double noise,
                    ckm_random *random) {
    ckm_context *context = state->context;
    if (state->k > k) ckm_descend(state, ckm_relaxation(steps, 0, INFINITY), NULL);
    ckm_remove_centers(state, k, noise, random);
    while (state->k < k && !context->status) {
        ckm_descend(state, ckm_relaxation(steps, 0, INFINITY), NULL);
        int64_t count = ckm_clamp((int64_t)((growth - 1) * (double)state->k), 1, k - state->k);
        if (ckm_add_centers(state, state->labels, state->withinss, count, noise, random)) continue;
        /* What is left to split may be below the centres' precision. */
        ckm_block *mark = ckm_mark(context);
        ckm_start_farthest(context, state->space, state->k, k, state->centers);
        ckm_release(context, mark);
        ckm_state_restart(state, k);
    }
}

/* ---- Relocating, under limits ---- */

/* A place in a ranking of k, near its start more often than not. */
static int64_t draw_rank(ckm_random *random, int64_t k) {
    double uniform = ckm_uniform(random);
    return (int64_t)(uniform * uniform * uniform * (double)k);
}

static void trade_places(ckm_state *state, int64_t a, int64_t b) {
    int64_t stride = state->rows->stride;
    ckm_copy(state->spare, ckm_center(state, a), stride);
    ckm_copy(ckm_center(state, a), ckm_center(state, b), stride);
    ckm_copy(ckm_center(state, b), state->spare, stride);
}

static void move_into(ckm_state *state, const int32_t *labels, int64_t mover, int64_t host,
                      ckm_random *random) {
    int64_t n = state->rows->n;
    for (int64_t i = 0, first = ckm_random_below(random, n); i < n; i++) {
        int64_t row = (first + i) % n;
        if (labels[row] != host || ckm_weight(state->rows, row) == 0) continue;
        ckm_load_row(state->space, row, ckm_center(state, mover));
        ckm_finish_point(state->space, ckm_center(state, mover), true);
        state->prices[mover] = state->prices[host];
        return;
    }
}

/* The clusters by their prices, which is how much their limits bind. Where no limit binds the price
 * is 0, and those clusters are ranked by `otherwise`. */
static ckm_ranked *rank_by_price(ckm_state *state, const double *otherwise) {
    int64_t k = state->k, first = 0, end;
    ckm_ranked *ranking = CKM_NEW(state->context, ckm_ranked, k);
    if (state->context->status) return NULL;
    for (int64_t c = 0; c < k; c++) ranking[c] = (ckm_ranked){state->prices[c], c};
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

void ckm_relocate_centers(ckm_state *state, const int32_t *labels, const double *withinss,
                          int64_t count, ckm_random *random) {
    ckm_size_limits limits = ckm_limits_of(state);
    int64_t k = state->k;
    ckm_block *mark = ckm_mark(state->context);
    const ckm_ranked *movers = rank_by_price(state, estimate_removals(state, labels));
    const ckm_ranked *hosts = rank_by_price(state, withinss);
    if (state->context->status) return;
    for (int64_t i = 0; i < count; i++) {
        int64_t mover = movers[draw_rank(random, k)].index;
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
