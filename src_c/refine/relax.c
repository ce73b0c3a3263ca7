/* Lloyd's algorithm with Nesterov's momentum, which is dropped whenever the sum rises. */
#include "refine/refine.h"

/* Tuned with the swap search. PATIENCE is the iterations at the present pace that a goal may be
 * away. */
static const double MOMENTUM_LAG = 1.5, MOST_MOMENTUM = 0.9, PATIENCE = 30;

/* Carries each centre past its mean, by a share of the way that the mean has just come. `means` is
 * where the last iteration put the centres, before momentum. */
static void add_momentum(ckm_state *state, double *means, double share) {
    const ckm_rows *rows = state->rows;
    for (int64_t c = 0; c < state->k; c++) {
        double *center = ckm_center(state, c), *before = means + c * rows->stride,
               *ahead = state->spare;
        if (share > 0 && ckm_compare_points(center, before, rows->d) == 0) continue;
        for (int64_t j = 0; share > 0 && j < rows->d; j++)
            ahead[j] = center[j] + share * (center[j] - before[j]);
        ckm_copy(before, center, rows->stride);
        if (share > 0 && ckm_finish_point(state->space, ahead, true))
            ckm_copy(center, ahead, rows->stride);
        state->tally.moved[c] |= share > 0;
    }
}

double ckm_relax(ckm_state *state, ckm_relaxation options) {
    ckm_context *context = state->context;
    ckm_block *mark = ckm_mark(context);
    double *means = CKM_NEW(context, double, state->k * state->rows->stride);
    double inertia = ckm_state_inertia(state);
    for (int64_t i = 0, run = 0; i < options.max_iter && !ckm_interrupted(context, 0); i++) {
        ckm_state_update(state, true);
        add_momentum(state, means,
                     CKM_MIN((double)run / ((double)run + MOMENTUM_LAG), MOST_MOMENTUM));
        int64_t changes = ckm_state_assign(state);
        double before = inertia;
        inertia = ckm_state_inertia(state);
        double fall = before - inertia;
        run = fall < 0 && run ? 0 : run + 1;
        if (!run) continue;
        if (state->work > options.work_limit) break;
        if (!changes || fall <= options.slow * inertia) break;
        if (inertia - PATIENCE * fall > options.goal) break;
    }
    ckm_release(context, mark);
    return inertia;
}
