/* Labels under limits on loads, as loads/ finds them. They are a search's result, and cannot be
 * found again from the centres. So labels that are given as hints are kept as they are. */
#include "assignment/assignments.h"
#include "runtime/tuned.h"

static const ckm_assignment within_loads;

void ckm_assign_within_loads(ckm_state *state, int64_t k, const double *low, const double *high) {
    ckm_loader *loader = CKM_NEW(state->context, ckm_loader, 1);
    if (!loader) return;
    ckm_loader_open(loader, state, k, low, high);
    state->k = k;
    state->assignment = &within_loads;
    state->of_assignment = loader;
}

ckm_loader *ckm_loader_of(const ckm_state *state) {
    CKM_ASSERT(state->assignment == &within_loads);
    return state->of_assignment;
}

static double pass_work(const ckm_state *state) {
    return 3 * ckm_pricing_work(state->rows, state->k);
}

static void restart(ckm_state *state) {
    ckm_loader *loader = state->of_assignment;
    ckm_random random = ckm_random_stream(0, state->k);
    /* Where a cluster has many rows, its knapsack leaves little to gain. */
    double size =
        (double)state->rows->n_kept / (double)state->k / ckm_tuned("loads.packed_size", 16);
    double share = 1 / (1 + size * size);
    double steps = share * ckm_tuned("loads.assigning_steps", 150) * (double)(state->k + 8);
    ckm_price_by_tokens(loader, &random);
    ckm_list_choices(loader);
    ckm_balance_loads(loader);
    ckm_fit_loads(loader);
    ckm_ruin_and_recreate(
        loader, (ckm_recreation){.steps = steps, .heat = share * share, .persistence = 1}, &random);
    state->work += pass_work(state);
}

static void restart_near(ckm_state *state) { ckm_measure_loads(state->of_assignment); }

static int64_t follow(ckm_state *state) {
    restart(state);
    return state->context->status ? 0 : state->loss->follow(state);
}

static const ckm_assignment within_loads = {
    .restart = restart,
    .follow = follow,
    .pass_work = pass_work,
    .has_limits = true,
    .restart_near = restart_near,
};
