/* The plain assignment: each row takes its nearest centre, which the tracker finds. */
#include "state/state.h"

/* The work of following the centres, in passes: a floor for the bounds, and a share that grows with
 * the rows that changed, since each stands for several that had to be scanned. */
static const double FOLLOWING_WORK = 0.1, WORK_PER_CHANGE = 12;

static double pass_work(const ckm_state *state) { return ckm_pass_work(state->rows, state->k); }

static void restart(ckm_state *state) {
    ckm_tracker_restart(&state->tracker, state->k);
    state->work += pass_work(state);
}

static int64_t follow(ckm_state *state) {
    ckm_tracker_update(&state->tracker, state->spread);
    int64_t changes = state->loss->follow(state);
    double share = FOLLOWING_WORK + WORK_PER_CHANGE * (double)changes / (double)state->rows->n;
    state->work += (ckm_has_filter(state->rows) ? CKM_MIN(share, 1) : 1) * pass_work(state);
    return changes;
}

const ckm_assignment ckm_nearest_assignment = {
    .restart = restart,
    .follow = follow,
    .pass_work = pass_work,
};
