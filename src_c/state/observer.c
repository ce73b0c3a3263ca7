#include "state/observer.h"

/* The work on a sample, in passes over all rows, between two of its steps. */
static const double PASSES_PER_STEP = 4;

void ckm_observer_open(ckm_context *context, ckm_observer *observer, const ckm_options *options,
                       int64_t k, int64_t callers_d) {
    *observer = (ckm_observer){.on_step = options->on_step,
                               .user = options->user,
                               .wants_labels = options->step_labels != 0,
                               .step = {.best_start = -1}};
    if (options->on_step)
        observer->exported = CKM_NEW(context, double, k * (callers_d + 1));
}

bool ckm_show(ckm_observer *observer, const ckm_state *state, bool is_start,
              const int32_t *labels) {
    if (ckm_interrupted(state->context, 0)) return true;
    if (!observer) return false;
    ckm_step *step = &observer->step;
    step->iteration = is_start ? 0 : step->iteration + 1;
    if (!observer->on_step) return false;

    double *withinss = observer->exported + state->k * state->rows->callers_d;
    ckm_export_points(state->space, state->centers, state->k, observer->exported);
    step->inertia = 0;
    for (int64_t c = 0; c < state->k; c++) {
        withinss[c] = ckm_unscale_cost(state->space, state->withinss[c]);
        step->inertia += withinss[c];
    }
    step->k = state->k;
    step->centers = observer->exported;
    step->withinss = withinss;
    step->labels = labels;
    observer->stopped = observer->on_step(observer->user, step) != 0;
    return observer->stopped;
}

/* This must leave no trace that the search could notice, or watching would change its result. */
static void show_on_whole(ckm_state *whole, const ckm_state *sample) {
    double work = whole->work;
    ckm_copy(whole->prices, sample->prices, sample->k);
    ckm_state_restart_from(whole, sample->centers, sample->k);
    whole->work = work;
}

bool ckm_report(ckm_observer *observer, ckm_state *state, bool is_start) {
    ckm_state *whole = observer ? observer->whole : NULL;
    if (whole) {
        if (observer->skips_steps && state->work < observer->next_work)
            return ckm_interrupted(state->context, 0);
        observer->next_work = is_start ? 0 : state->work + PASSES_PER_STEP * ckm_state_pass(whole);
        if (ckm_is_watching(observer)) show_on_whole(whole, state);
        state = whole;
    }
    if (ckm_is_watching(observer)) ckm_state_inertia(state);
    return ckm_show(observer, state, is_start, state->counted);
}
