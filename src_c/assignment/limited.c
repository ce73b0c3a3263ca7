/* The cheapest labels under limits on the clusters' sizes, as sizes/ finds them. The prices are
 * kept from one assignment to the next, and pass from a sample to the rows that it stands for. */
#include "assignment/assignments.h"

static const ckm_assignment within_limits;

void ckm_assign_within(ckm_state *state, int64_t k, ckm_size_limits limits) {
    ckm_sizer *sizer = CKM_NEW(state->context, ckm_sizer, 1);
    if (!sizer) return;
    ckm_sizer_open(sizer, &state->tracker.finder, k, limits, state->prices);
    state->k = k;
    state->assignment = &within_limits;
    state->of_assignment = sizer;
}

ckm_size_limits ckm_limits_of(const ckm_state *state) {
    CKM_ASSERT(state->assignment == &within_limits);
    return ((const ckm_sizer *)state->of_assignment)->limits;
}

static double pass_work(const ckm_state *state) { return ckm_pricing_work(state->rows, state->k); }

static void restart(ckm_state *state) {
    ckm_sizer *sizer = state->of_assignment;
    CKM_ASSERT(state->k == sizer->k);
    sizer->work = 0;
    ckm_assign_sized(sizer, state->labels);
    state->work += sizer->work;
    if (state->tracker.distances && !state->context->status)
        ckm_copy(state->tracker.distances, sizer->distances, state->rows->n);
}

static int64_t follow(ckm_state *state) {
    restart(state);
    return state->context->status ? 0 : state->loss->follow(state);
}

static void pass_on(const ckm_state *state, ckm_state *other) {
    const ckm_sizer *sizer = state->of_assignment;
    ckm_assign_within(other, sizer->k,
                      ckm_scale_limits(other->context, sizer->limits, sizer->k, state->rows->n_kept,
                                       other->rows->n_kept));
}

static const ckm_assignment within_limits = {
    .restart = restart,
    .follow = follow,
    .pass_work = pass_work,
    .has_limits = true,
    .pass_on = pass_on,
};
