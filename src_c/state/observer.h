/* Counts a run's steps and shows them to the caller's on_step. Where a function takes an observer,
 * NULL makes it run unseen. */
#ifndef CKM_OBSERVER_H
#define CKM_OBSERVER_H

#include "state/state.h"

typedef struct {
    int (*on_step)(void *user, const ckm_step *step); /* may be NULL */
    void *user;
    bool wants_labels; /* even from methods that do not keep them */
    ckm_step step;     /* step.iteration counts the steps reported */
    bool stopped;      /* on_step asked to stop */
    double *exported;
    ckm_state *whole; /* while a sample's state reports: the state of all rows */
    bool skips_steps; /* of that sample */
    double next_work; /* of that sample, before which its steps do not count */
} ckm_observer;

void ckm_observer_open(ckm_context *context, ckm_observer *observer, const ckm_options *options,
                       int64_t k, int64_t callers_d);

static inline bool ckm_is_watching(const ckm_observer *observer) {
    return observer && observer->on_step;
}
static inline bool ckm_was_stopped(const ckm_observer *observer) {
    return observer && observer->stopped;
}

/* From now on, steps come from a sample, and are shown by assigning `whole` to their centres. With
 * `skips_steps`, only so many count that this adds little to the work. NULL ends that. */
static inline void ckm_observe_through(ckm_observer *observer, ckm_state *whole, bool skips_steps) {
    observer->whole = whole;
    observer->skips_steps = skips_steps;
    observer->next_work = 0;
}

/* Shows the state as the start or as one more step. True if the run must end. */
bool ckm_report(ckm_observer *observer, ckm_state *state, bool is_start);

/* The same for state->withinss as it stands, with these labels or none. */
bool ckm_show(ckm_observer *observer, const ckm_state *state, bool is_start, const int32_t *labels);

#endif
