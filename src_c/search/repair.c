#include "search/repair.h"

#include "search/descend.h"
#include "search/moves.h"
#include "search/propose.h"
#include "search/sample.h"

/* The i-th swap removes one centre, and puts it on the row of the i-th proposal. */
typedef struct {
    ckm_state *state;
    ckm_removal *removals;
    ckm_ranked *proposals;
    int64_t count;
} swaps;

bool ckm_estimates_have_missed(const double *costs, const double *estimates, int64_t k,
                               double optimism, double share) {
    double cost = 0, unforeseen = 0;
    for (int64_t c = 0; c < k; c++) {
        cost += costs[c];
        unforeseen += CKM_MAX(costs[c] - optimism * estimates[c], 0);
    }
    return unforeseen > share * cost;
}

/* The rows on which gains are measured: all, or a sample drawn by their present costs. */
static ckm_sample draw_costly(ckm_state *state, const uint8_t *wanted, ckm_random *random) {
    int64_t n = state->rows->n;
    int64_t size = CKM_MAX(REPAIR_LEAST_ROWS, REPAIR_ROWS_PER_CENTER * state->k);
    if (n <= 2 * size) return (ckm_sample){0};
    int32_t *sketches = CKM_NEW(state->context, int32_t, n);
    ckm_sketch_labelled(state, wanted, sketches);
    for (int64_t row = 0; row < n && !state->context->status; row++)
        sketches[row] &= -CKM_SKETCHED_CLUSTERS; /* small clusters need no share of their own */
    return ckm_draw_sample(state->context, state->rows,
                           (ckm_chances){.size = size, .sketches = sketches}, random);
}

/* Finds the swaps that gain more than they lose, and returns what they gain in all. */
static double plan_swaps(swaps *self, ckm_random *random) {
    ckm_state *state = self->state;
    ckm_context *context = state->context;
    self->removals = CKM_NEW(context, ckm_removal, state->k);
    double *harms = CKM_NEW(context, double, state->k), promise = 0;
    uint8_t *wanted = CKM_NEW(context, uint8_t, state->k);
    int64_t n_removals = ckm_list_removals(state, state->k, 0, random, self->removals), n_proposals;
    if (context->status || !n_removals) return 0;
    for (int64_t i = 0; i < n_removals; i++) harms[i] = self->removals[i].harm;
    /* No centre gains more in a cluster than the cluster costs. */
    for (int64_t c = 0; c < state->k; c++) wanted[c] = state->withinss[c] > harms[0];
    if (!memchr(wanted, 1, (size_t)state->k)) return 0;
    ckm_proposing asked = {.labels = state->labels,
                           .wanted = wanted,
                           .sample = draw_costly(state, wanted, random),
                           .trials = REPAIR_TRIALS,
                           .tries_costliest = true,
                           .bars = harms,
                           .n_bars = n_removals};
    self->proposals = ckm_propose(state, asked, random, &n_proposals);
    self->count = ckm_pair_swaps(state, self->removals, n_removals, self->proposals, n_proposals,
                                 (ckm_pairing){.most = state->k, .least_gain = 1});
    for (int64_t i = 0; i < self->count; i++) promise += -self->proposals[i].key - harms[i];
    return promise;
}

/* A centre that has jumped is on no list near its rows, so they are told of it here. The rows of a
 * removed centre go to its heir. */
static void update_hints(const swaps *self) {
    ckm_state *state = self->state;
    ckm_context *context = state->context;
    int32_t *hosts = CKM_NEW(context, int32_t, self->count);
    int32_t *starts = CKM_NEW(context, int32_t, state->k + 1);
    int32_t *by_host = CKM_NEW(context, int32_t, self->count);
    int32_t *heirs = CKM_NEW(context, int32_t, state->k);
    if (context->status) return;
    for (int32_t c = 0; c < state->k; c++) heirs[c] = c;
    for (int64_t i = 0; i < self->count; i++) {
        hosts[i] = state->labels[self->proposals[i].index];
        heirs[self->removals[i].gone] = self->removals[i].heir;
    }
    ckm_sort_by_label(hosts, self->count, state->k, starts, by_host);
    for (int64_t row = 0; row < state->rows->n; row++) {
        if (row % 1024 == 0 && ckm_interrupted(context, 0)) return;
        int32_t host = state->labels[row];
        if (host < 0) continue;
        state->labels[row] = heirs[host];
        if (starts[host] == starts[host + 1]) continue;
        double least = ckm_distance(state->space, row, ckm_center(state, heirs[host]));
        for (int32_t at = starts[host]; at < starts[host + 1]; at++) {
            int32_t fresh = self->removals[by_host[at]].gone;
            double cost = ckm_distance(state->space, row, ckm_center(state, fresh));
            if (cost < least) state->labels[row] = fresh;
            least = CKM_MIN(cost, least);
        }
    }
}

static void make_swaps(const swaps *self) {
    ckm_state *state = self->state;
    for (int64_t i = 0; i < self->count; i++) {
        ckm_removal removal = self->removals[i];
        int64_t row = self->proposals[i].index;
        if (state->loss->absorb) state->loss->absorb(state, removal.heir, removal.gone, 0);
        ckm_move_center_to_row(state, removal.gone, row);
        state->prices[removal.gone] = state->prices[state->labels[row]];
    }
    if (ckm_needs_hints(state->assignment)) update_hints(self);
    ckm_state_resize(state, state->k);
}

/* Returns whether the cost fell. */
static bool run_round(ckm_state *state, double worth, ckm_random *random) {
    swaps self = {.state = state};
    double cost = ckm_state_inertia(state);
    if (!(plan_swaps(&self, random) > worth * cost)) return false;
    ckm_snapshot before = ckm_snapshot_open(state, state->k, ckm_needs_hints(state->assignment));
    ckm_snapshot_keep(&before, state, cost);
    if (state->context->status) return false;
    make_swaps(&self);
    ckm_descend(state, ckm_relaxation(REPAIR_STEPS, 0, INFINITY), NULL);
    if (ckm_state_inertia(state) < cost) return true;
    ckm_snapshot_restore(&before, state); /* limits, for one, can undo what was promised */
    return false;
}

bool ckm_repair(ckm_state *state, double work_limit, double effort, ckm_random *random) {
    int rounds = 0;
    if (!ckm_tuned("repair", 1)) return false;
    for (bool gained = ckm_can_swap(state); gained && rounds < MOST_REPAIRS; rounds += gained) {
        ckm_block *mark = ckm_mark(state->context);
        double worth = state->work < work_limit ? WORTH_REPAIRING : WORTH_OVERRUNNING;
        worth /= CKM_MIN(CKM_MAX(effort, QUICK_EFFORT), 1);
        gained = run_round(state, worth, random) && !state->context->status;
        ckm_release(state->context, mark);
    }
    return rounds > 0;
}
