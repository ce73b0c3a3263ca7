/* A few centres are grown to k by splitting the costliest clusters. Breaths then move centres
 * between regions, and Hartigan-Wong moves finish. Throughout, a row looks only at the centres near
 * its own. */
#include "strategies/many.h"

enum { FIRST_CENTERS = 64, FROM_K = 256 };
/* Tuned on text embeddings, image patches and map points, at k from 1,000 to 10,000. Many short
 * breaths did better than a few that settle. Budgets are in passes over the lists. */
enum { SETTLING = 2 };
static const double BREATH_WORK = 40, POLISH_WORK = 14, RELAX_SHARE = 0.15, USUAL_K = 1000;
static const double LEAST_TO_BREATHE = 0.15; /* effort: one breath is a fifth of the usual budget */

/* In many columns a row's best centre is further down the list of its own. */
static int64_t list_width(const ckm_rows *rows, int64_t k, double effort) {
    int64_t usual = CKM_MAX(CKM_MIN(8 + 2 * rows->d, 32), CKM_MIN(rows->d / 4, 96));
    double width = (double)usual * sqrt(sqrt(CKM_MIN(effort, 16)));
    return ckm_clamp((int64_t)width, 8, CKM_MIN(k / 4, CKM_LONGEST_LIST));
}

/* Hartigan-Wong passes are few, and repay longer lists. */
static int64_t polish_width(int64_t width) { return CKM_MIN(5 * width / 2, CKM_LONGEST_LIST); }

/* In many columns a cluster's sum says little of what a split would gain. So most are split, and
 * the merges undo those that gained least. */
static int64_t breath_depth(const ckm_rows *rows, int64_t k) {
    double share = CKM_MIN(CKM_MAX(sqrt((double)rows->d) / 16, 1.0 / 6), 1);
    return (int64_t)(share * (double)k);
}

bool ckm_is_many(const ckm_rows *rows, int64_t k) {
    return k >= FROM_K && ckm_scores_by_list(rows) && rows->n <= INT32_MAX;
}

int64_t ckm_search_capacity(const ckm_rows *rows, int64_t k) {
    return ckm_is_many(rows, k) ? k + breath_depth(rows, k) : ckm_swap_capacity(k);
}

static void relax(ckm_state *state, int64_t iterations) {
    ckm_relax(state, (ckm_relaxation){iterations, 0, INFINITY, INFINITY});
}

static void grow(ckm_state *state, int64_t k, double effort, ckm_random *random) {
    bool splits_all = breath_depth(state->rows, k) == k;
    while (state->k < k && !state->context->status) {
        relax(state, splits_all || effort < 0.5 ? 1 : SETTLING);
        int64_t count = CKM_MIN(k - state->k, splits_all ? state->k : 3 * state->k / 5);
        ckm_state_inertia(state);
        ckm_snapshot now = {ckm_labels(state), state->withinss};
        if (!ckm_split(state, now, count, 0, random)) return;
    }
}

static void polish(ckm_state *state, double effort) {
    double budget = POLISH_WORK * effort;
    ckm_relax(state, (ckm_relaxation){INT32_MAX, 0, INFINITY, state->work + RELAX_SHARE * budget});
    ckm_state_narrow(state, state->nearby, state->nearby->room);
    ckm_hartigan(state, INT32_MAX, state->work + (1 - RELAX_SHARE) * budget, NULL);
    ckm_state_update(state, true);
}

static ckm_near *open_lists(ckm_state *state, int64_t width) {
    ckm_near *lists = CKM_NEW(state->context, ckm_near, 1);
    if (lists) ckm_near_open(lists, &state->tracker.finder, state->capacity, polish_width(width));
    return lists;
}

/* With fewer centres some of the time that is saved goes to the search, to ease the step at FROM_K.
 */
static double effort_for(const ckm_rows *rows, int64_t k, double effort) {
    /* In few columns an exact pass is hardly slower. */
    double saved = CKM_MIN((double)rows->d / 32, 1);
    return effort * (1 + saved * (sqrt(CKM_MAX(USUAL_K / (double)k, 1)) - 1));
}

/* Breathes and polishes a narrowed state. */
static void improve(ckm_state *state, double effort, int64_t max_steps, ckm_random *random,
                    ckm_observer *observer) {
    relax(state, SETTLING);
    ckm_breaths breaths = {.depth = breath_depth(state->rows, state->k),
                           .settling = SETTLING,
                           .max_steps = max_steps,
                           .work_limit = state->work + BREATH_WORK * effort};
    if (effort >= LEAST_TO_BREATHE) ckm_breathe(state, breaths, random, observer);
    if (!ckm_was_stopped(observer) && !state->context->status) polish(state, effort);
}

void ckm_improve_many(ckm_state *state, ckm_swap_options options, ckm_random *random,
                      ckm_observer *observer) {
    double effort = effort_for(state->rows, state->k, options.effort);
    int64_t width = list_width(state->rows, state->k, effort);
    ckm_near *lists = open_lists(state, width);
    if (state->context->status) return;
    ckm_state_narrow(state, lists, width);
    improve(state, effort, options.max_iter, random, observer);
}

void ckm_search_many(ckm_state *state, int64_t k, ckm_start_options start, ckm_swap_options options,
                     ckm_random *random, ckm_observer *observer) {
    ckm_context *context = state->context;
    double effort = effort_for(state->rows, k, options.effort);
    bool grows = start.init == CKM_INIT_PLUS_PLUS && !start.n_given;
    int64_t first = grows ? FIRST_CENTERS : k, width = list_width(state->rows, k, effort);
    ckm_near *lists = open_lists(state, width);
    ckm_start(context, state->space, first, start, random, state->centers);
    ckm_state_restart_given(state, first);
    if (context->status) return;
    ckm_state_narrow(state, lists, width);
    grow(state, k, effort, random);
    /* What is left to split may be below the centres' precision. */
    if (state->k < k && !context->status) {
        state->nearby = NULL;
        ckm_start_farthest(context, state->space, state->k, k, state->centers);
        ckm_state_restart_given(state, k);
        ckm_state_narrow(state, lists, width);
    }
    if (!ckm_report(observer, state, true))
        improve(state, effort, options.max_iter, random, observer);
}
