#include "search/moves.h"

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

/* If the row's cluster is wanted, splits it and gives one half to the centre `place`. */
static bool try_split(ckm_state *state, const int32_t *labels, uint8_t *wanted, int64_t row,
                      int64_t place) {
    int32_t c = labels[row];
    if (ckm_weight(state->rows, row) == 0 || !wanted[c]) return false;
    if (ckm_distance(state->space, row, ckm_center(state, c)) == 0) return false;
    state->loss->split(state, c, row, place);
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
        ckm_move_center_to_row(state, state->k + i, proposals[i].index);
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
    double *harms = CKM_NEW(context, double, k);
    int32_t *heirs = CKM_NEW(context, int32_t, k);
    ckm_ranked *ranking = CKM_NEW(context, ckm_ranked, k);
    uint8_t *is_taken = CKM_ZEROS(context, uint8_t, k);
    if (!context->status) state->loss->weigh_removals(state, harms, heirs);
    if (context->status) return 0;
    for (int64_t c = 0; c < k; c++)
        ranking[c] = (ckm_ranked){harms[c] * (1 + noise * ckm_uniform(random)), c};
    ckm_sort_ranked(ranking, k);
    for (int64_t i = 0; i < k && count < most; i++) {
        int32_t gone = (int32_t)ranking[i].index, heir = heirs[gone];
        CKM_ASSERT(heir != gone);
        if (ckm_is_fixed(state, gone) || is_taken[gone] || is_taken[heir]) continue;
        is_taken[gone] = is_taken[heir] = 1;
        removals[count++] = (ckm_removal){gone, heir, harms[gone]};
    }
    ckm_release(context, mark);
    return count;
}

int64_t ckm_pair_swaps(ckm_state *state, ckm_removal *removals, int64_t n_removals,
                       ckm_ranked *offers, int64_t n_offers, ckm_pairing rule) {
    uint8_t *is_taken = CKM_ZEROS(state->context, uint8_t, state->k);
    int64_t count = 0;
    for (int64_t o = 0, r = 0; is_taken && o < n_offers && r < n_removals && count < rule.most;) {
        ckm_removal removal = removals[r];
        int64_t host = rule.are_splits ? offers[o].index : removal.gone;
        bool clashes = rule.are_splits && (removal.gone == host || removal.heir == host);
        if (is_taken[host]) {
            o++;
        } else if (is_taken[removal.gone] || is_taken[removal.heir] || clashes) {
            r++;
        } else {
            if (!(-offers[o].key >
                  (count || !rule.are_splits ? rule.least_gain * removal.harm : 0)))
                break;
            is_taken[host] = is_taken[removal.gone] = is_taken[removal.heir] = 1;
            removals[count] = removals[r++];
            offers[count++] = offers[o++];
        }
    }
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
        ckm_move_center(state, gap, ckm_center(state, c));
        numbers[c] = gap++;
    }
}

void ckm_remove_centers(ckm_state *state, int64_t k, double noise, ckm_random *random) {
    ckm_context *context = state->context;
    CKM_ASSERT(state->k <= k || !ckm_needs_hints(state->assignment));
    ckm_block *mark = ckm_mark(context);
    ckm_removal *removals = CKM_NEW(context, ckm_removal, state->k);
    int32_t *numbers = CKM_NEW(context, int32_t, state->k);
    while (state->k > k && !context->status) {
        int64_t count = ckm_list_removals(state, state->k - k, noise, random, removals);
        if (context->status) return;
        for (int64_t i = 0; state->loss->absorb && i < count; i++)
            state->loss->absorb(state, removals[i].heir, removals[i].gone, 0);
        close_gaps(state, removals, count, numbers);
        ckm_state_resize(state, state->k - count);
    }
    ckm_release(context, mark);
}

void ckm_bring_to_k(ckm_state *state, int64_t k, int64_t steps, double noise, ckm_random *random) {
    ckm_context *context = state->context;
    if (state->k > k) ckm_descend(state, ckm_relaxation(steps, 0, INFINITY), NULL);
    ckm_remove_centers(state, k, noise, random);
    while (state->k < k && !context->status) {
        ckm_descend(state, ckm_relaxation(steps, 0, INFINITY), NULL);
        ckm_state_inertia(state);
        if (ckm_add_centers(state, state->labels, state->withinss, k - state->k, noise, random))
            continue;
        /* What is left to split may be below the centres' precision. */
        ckm_block *mark = ckm_mark(context);
        double *points = CKM_ZEROS(context, double, k * state->rows->stride);
        if (!points) return;
        ckm_copy(points, state->centers, state->k * state->rows->stride);
        ckm_start_farthest(context, state->space, state->k, k, points);
        ckm_state_restart_from(state, points, k);
        ckm_release(context, mark);
    }
}
