/* A smooth loss meets its tolerance by the summed squared shift of the centres. An iteration that
 * changes no label leaves every centre where it was, so that one test covers a fixed point too. Any
 * other loss meets it by what an iteration gains. Momentum is Nesterov's, and is dropped whenever
 * the cost rises. */
#include "search/descend.h"

#include "search/tuning.h"

typedef struct {
    ckm_state *state;
    ckm_descent rule;
    double *best_places; /* where the last update put the centres, before momentum */
    int64_t run;         /* iterations since momentum was last dropped */
    int64_t idle_steps;  /* iterations since the cost last fell */
    double patience;     /* the value of state->work from which a small gain meets the tolerance */

    /* Of the last iteration. The cost is known only if the rule or the loss needs it. */
    double shift, cost, gain;
    int64_t changes;
    bool is_pushed;
} descending;

double ckm_tolerance(ckm_state *state, double tol) {
    if (tol == 0 || state->context->status) return 0;
    if (!state->loss->is_smooth) return GAIN_PER_TOL * tol;
    double weight = 0;
    for (int64_t c = 0; c < state->k; c++) weight += ckm_cluster_weight(state, c);
    return tol * (state->loss->total(state) / weight / (double)state->rows->callers_d);
}

/* Carries each centre on by a share of the way that its best place has just come. */
static void push_centers(descending *self) {
    ckm_state *state = self->state;
    const ckm_rows *rows = state->rows;
    double share = CKM_MIN((double)self->run / ((double)self->run + MOMENTUM_LAG), MOST_MOMENTUM);
    self->is_pushed = false;
    for (int64_t c = 0; c < state->k; c++) {
        const double *center = ckm_center(state, c);
        double *before = self->best_places + c * rows->stride, *ahead = state->spare;
        if (share > 0 && ckm_compare_points(center, before, rows->d) == 0) continue;
        for (int64_t j = 0; share > 0 && j < rows->d; j++)
            ahead[j] = center[j] + share * (center[j] - before[j]);
        ckm_copy(before, center, rows->stride);
        if (share == 0 || !ckm_finish_point(state->space, ahead, true)) continue;
        ckm_move_center(state, c, ahead);
        state->off_center[c] = 1;
        self->is_pushed = true;
    }
}

static bool needs_cost(const descending *self) {
    return self->rule.is_budgeted || !self->state->loss->is_smooth;
}

static void iterate(descending *self) {
    self->shift = ckm_state_update(self->state);
    if (self->best_places && !self->state->context->status) push_centers(self);
    self->changes = ckm_state_assign(self->state);
    if (!needs_cost(self)) return;
    double before = self->cost;
    self->cost = ckm_state_inertia(self->state);
    self->gain = before - self->cost;
    self->idle_steps = self->gain > 0 ? 0 : self->idle_steps + 1;
    self->run = self->gain < 0 && self->run && self->best_places ? 0 : self->run + 1;
}

static bool meets_tolerance(const descending *self) {
    const ckm_state *state = self->state;
    if (self->is_pushed) return false;
    if (needs_cost(self) && !self->changes) return true;
    if (state->loss->is_smooth) return self->shift <= self->rule.tolerance;
    bool gains_little = self->gain < self->rule.tolerance * (self->cost + self->gain);
    return self->idle_steps == MOST_IDLE_STEPS || (gains_little && state->work > self->patience);
}

static bool is_spent(const descending *self, int64_t steps) {
    const ckm_descent *rule = &self->rule;
    bool was_overshot = self->run == 0; /* the next step, without momentum, mends that */
    if (!rule->is_budgeted || was_overshot || self->state->work < rule->least_work) return false;
    return self->state->work > rule->work_limit || (double)steps >= rule->most_steps ||
           !self->changes || self->gain <= rule->slow * self->cost ||
           self->cost - STEPS_TO_GOAL * self->gain > rule->goal;
}

ckm_stop ckm_descend(ckm_state *state, ckm_descent rule, ckm_observer *observer) {
    ckm_context *context = state->context;
    ckm_block *mark = ckm_mark(context);
    descending self = {.state = state, .rule = rule, .patience = state->work + PATIENT_CYCLES};
    CKM_ASSERT(rule.is_budgeted || !rule.with_momentum);
    if (rule.with_momentum && state->loss->is_smooth)
        self.best_places = CKM_NEW(context, double, state->k * state->rows->stride);
    if (needs_cost(&self)) self.cost = ckm_state_inertia(state);
    ckm_stop stop = CKM_STOP_NONE;
    for (int64_t i = 0; i < rule.max_iter && !stop && !context->status; i++) {
        iterate(&self);
        bool must_end = ckm_report(observer, state, false);
        if (meets_tolerance(&self) && !(rule.starts_unassigned && i == 0 && self.changes))
            stop = CKM_STOP_TOLERANCE;
        else if (must_end)
            stop = CKM_STOP_CALLBACK;
        else if (is_spent(&self, i + 1))
            stop = CKM_STOP_EFFORT;
    }
    ckm_release(context, mark);
    return stop ? stop : CKM_STOP_MAX_ITER;
}
