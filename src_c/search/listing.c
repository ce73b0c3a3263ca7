/* Breathing among many centres, where a row looks only at those near its own. */
#include "assignment/assignments.h"
#include "search/moves.h"
#include "search/strategies.h"

/* The same among many centres, with lists. Tuned on text embeddings, image patches and map points,
 * at k from 1,000 to 10,000. Many short swaps did better than a few that settle. */
static ckm_tuning tune(const ckm_rows *rows, int64_t k, double effort) {
    ckm_tuning tuning = ckm_tuning_with_filters(rows, k);
    double d = (double)rows->d;
    /* Below k = 1,000 some of the time that lists save goes to the search, to ease the step at
     * LISTS_FROM_K. In few columns they save little. */
    double bonus = 1 + CKM_MIN(d / 32, 1) * (sqrt(CKM_MAX(1000 / (double)k, 1)) - 1);
    tuning.sample_from = 2;
    tuning.middle_effort = tuning.top_effort = 1;
    tuning.last_steps = 0;
    tuning.converges = false;
    tuning.passes = CKM_MIN(15 + 0.75 * d, 40) * bonus; /* in few columns the gains fade sooner */
    tuning.share_of_first = tuning.free_cycles = 0;
    tuning.descent_share = 0.0525;
    tuning.moves_share = 0.2975;
    tuning.least_effort_to_swap = 0.15 / bonus; /* one swap is a fifth of the usual budget */
    tuning.first_steps = tuning.adding_steps = tuning.removing_steps = 2;
    tuning.first_slow = 0;
    tuning.removing_slow = 2e-3;
    /* In many columns a cluster's cost says little of what a split would gain. So most are split,
     * and the merges undo those that gained least. */
    tuning.keeps_bounds = false;
    tuning.extra_centers = tuning.depth =
        (int64_t)(CKM_MIN(CKM_MAX(sqrt(d) / 16, 1.0 / 6), 1) * (double)k);
    tuning.shrink = 0.25;
    tuning.noise = 0;
    tuning.returns = INFINITY;
    tuning.small_cluster = 0;
    tuning.population_from = 30;
    tuning.children = 1;
    tuning.child_effort = 0.5;
    /* In many columns a row's best centre is further down the list of its own. Passes of single
     * moves are few, and repay longer lists. */
    double width = CKM_MAX(CKM_MIN(8 + 2 * d, 32), CKM_MIN(floor(d / 4), 96));
    width *= sqrt(sqrt(CKM_MIN(effort * bonus, 16)));
    tuning.list_width = ckm_clamp((int64_t)width, 8, CKM_MIN(k / 4, 256));
    tuning.list_room = CKM_MIN(5 * tuning.list_width / 2, 256);
    if (rows->d >= ANNEALING_FROM_D)
        tuning.annealing_rounds = 1 + (int64_t)sqrt(CKM_MIN(effort, 30));
    tuning.last_annealing = (ckm_schedule){4, 3, 0};
    return tuning;
}

static void open_listing(ckm_state *state, const ckm_search *search) {
    CKM_ASSERT(state->loss->move_rows && state->loss->anneal);
    ckm_assign_by_lists(state, search->tuning->list_width, search->tuning->list_room);
}

/* Seeding all centres would take longer than the search. Most come from splitting the costliest
 * clusters, which costs a few passes over the lists. */
static void grow(ckm_state *state, const ckm_search *search, int64_t k, ckm_start start,
                 ckm_random *random) {
    bool grows = start.init == CKM_INIT_PLUS_PLUS && !start.n_given;
    ckm_start_plainly(state, search, grows ? CKM_MIN(SEEDED_BEFORE_GROWING, k) : k, start, random);
    if (!grows) return;
    bool splits_all = search->tuning->depth == k;
    int64_t steps = splits_all || search->effort < 0.5 ? 1 : search->tuning->first_steps;
    ckm_bring_to_k(state, k, splits_all ? 2 : 1.6, steps, 0, random);
}

/* Anneals the rows, each time among their few nearest centres. Returns whether every round
 * gained. */
static bool anneal_within_lists(ckm_state *state, const ckm_tuning *tuning) {
    bool has_gained = true;
    for (int64_t round = 0; round < tuning->annealing_rounds && has_gained; round++) {
        ckm_block *mark = ckm_mark(state->context);
        ckm_shortlists lists = ckm_shorten_lists(state, SHORTLIST_WITHIN_LISTS);
        has_gained = state->loss->anneal(state, lists, tuning->last_annealing);
        ckm_release(state->context, mark);
    }
    return has_gained;
}

static void polish(ckm_state *state, const ckm_search *search, double passes) {
    ckm_polish_by_descent(state, search, passes);
    ckm_lengthen_lists(state);
    if (!search->tuning->annealing_rounds || !anneal_within_lists(state, search->tuning))
        ckm_polish_by_moves(state, search, passes);
}

/* Lists fail where a row's nearest centre is no nearer to its own than any other is, as among
 * overlapping clusters in many columns. */
static const ckm_strategy *successor(ckm_state *state, const ckm_search *search) {
    if (search->effort < LEAST_EFFORT_TO_EXCHANGE) return NULL;
    ckm_finder_load(&state->tracker.finder, state->k, NULL);
    return ckm_measure_missed(&state->tracker.finder, state->labels) > MOST_MISSED_BY_LISTS
               ? &ckm_annealing
               : NULL;
}

const ckm_strategy ckm_listing_strategy = {
    .tune = tune,
    .open = open_listing,
    .start = grow,
    .settle = ckm_settle_by_descent,
    .swap = ckm_breathe,
    .polish = polish,
    .successor = successor,
};
