#include "search/packing.h"

#include "assignment/assignments.h"
#include "rows/distinct.h"
#include "search/strategies.h"

typedef struct {
    ckm_state *state;
    ckm_observer *observer;
    int64_t max_iter;
} watching;

static void place_centers(ckm_state *state, ckm_search search, bool relocates, ckm_random *random) {
    ckm_context *context = state->context;
    int64_t k = state->k, n_free = k - ckm_first_free(state);
    ckm_block *mark = ckm_mark(context);
    double per_cluster = CKM_MIN(8 + (double)state->rows->n_kept / (double)k,
                                 ckm_tuned("packing.tokens", 24) + 8192 / (double)k);
    ckm_tokens tokens = ckm_draw_tokens(ckm_loader_of(state), per_cluster, random);
    if (n_free && tokens.exist && ckm_count_distinct(context, &tokens.space.rows, k) == k) {
        ckm_tuning tuning = ckm_relocating.tune(&tokens.space.rows, k);
        ckm_observer unseen = {0};
        ckm_state of_tokens;
        ckm_open_beside(context, &of_tokens, state, &tokens.space, k, &tuning);
        ckm_assign_within(&of_tokens, k, tokens.limits);
        search.tuning = &tuning;
        /* Ruin and recreate cannot move the centres of large clusters, which are few. */
        double share = ckm_tuned("packing.placing_effort", 0.1) +
                       ckm_tuned("packing.few_clusters", 8) / (double)k;
        search.effort *= CKM_MIN(share, 1);
        search.is_trusted = true; /* the free answer has been repaired */
        if (relocates) {
            ckm_levels levels = ckm_plan_levels(of_tokens.rows, k, &tuning, search.effort);
            ckm_search_levels(&of_tokens, k, levels,
                              (ckm_start){.given = state->centers, .n_given = k}, search, random,
                              &unseen);
        } else {
            ckm_state_restart_from(&of_tokens, state->centers, k);
            ckm_settle_by_descent(&of_tokens, &search, INFINITY);
        }
        ckm_move_centers(state, of_tokens.centers, k);
        for (int64_t c = 0; c < k && !context->status; c++)
            state->prices[c] = of_tokens.prices[c] * tokens.price_unit;
    }
    ckm_release(context, mark);
}

static bool report(void *job) {
    const watching *self = job;
    return self->observer->step.iteration + 1 < self->max_iter &&
           ckm_report(self->observer, self->state, false);
}

ckm_stop ckm_pack(ckm_state *state, ckm_search search, bool relocates, ckm_random *random,
                  ckm_observer *observer) {
    ckm_loader *loader = ckm_loader_of(state);
    watching watcher = {state, observer, search.max_iter};
    if (!state->rows->all_matter) place_centers(state, search, relocates, random);
    ckm_price_by_tokens(loader, random);
    ckm_count_loaded_rows(loader);
    bool is_stopped = ckm_report(observer, state, true);
    for (int round = 0; round < ckm_tuned("packing.rounds", 4) && !is_stopped; round++) {
        if (round) ckm_update_loaded_centers(loader);
        ckm_list_choices(loader);
        ckm_balance_loads(loader);
        ckm_fit_loads(loader);
    }
    /* Medoids move by jumps, which only these steps make. */
    double steps = ckm_tuned("packing.steps", 1600) * sqrt((double)state->k + 100) *
                   (state->loss->recenter ? 3 : 1);
    ckm_recreation asked = {.steps = search.effort * steps,
                            .heat = 1,
                            .persistence = CKM_MAX(search.effort, 1),
                            .moves_centers = true,
                            .relocates = relocates,
                            .report = report,
                            .job = &watcher};
    ckm_ruin_and_recreate(loader, asked, random);
    ckm_update_loaded_centers(loader);
    ckm_count_loaded_rows(loader);
    if (!ckm_was_stopped(observer)) ckm_report(observer, state, false);
    return ckm_was_stopped(observer) ? CKM_STOP_CALLBACK : CKM_STOP_EFFORT;
}
