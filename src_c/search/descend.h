/* The descent: update the centres and assign the rows, in turn, until a rule stops it. */
#ifndef CKM_DESCEND_H
#define CKM_DESCEND_H

#include "state/observer.h"

typedef struct {
    int64_t max_iter;
    double tolerance; /* from ckm_tolerance */

    /* The labels are not the nearest, so the first shift says nothing of how near the end is. */
    bool starts_unassigned;

    /* A *budgeted* descent also ends, for want of effort, */
    bool is_budgeted;
    double slow;       /* when a step gains no more than this share of the cost, */
    double goal;       /* when at its pace it cannot get below this cost, */
    double most_steps; /* after this many steps, */
    double work_limit; /* or when state->work passes this; */
    double least_work; /* but not before state->work reaches this. */

    /* Carries centres past their best places, if the loss is smooth. They end off centre. */
    bool with_momentum;
} ckm_descent;

/* Takes an assigned state, and leaves it assigned. Each iteration is one step of the observer. */
ckm_stop ckm_descend(ckm_state *state, ckm_descent rule, ckm_observer *observer);

/* What the caller's `tol` stands for on this state's rows. */
double ckm_tolerance(ckm_state *state, double tol);

/* Lloyd's algorithm. */
static inline ckm_descent ckm_lloyd(int64_t max_iter, double tolerance) {
    return (ckm_descent){.max_iter = max_iter, .tolerance = tolerance};
}

/* The quick descent inside a search, with no goal. */
static inline ckm_descent ckm_relaxation(int64_t max_iter, double slow, double work_limit) {
    return (ckm_descent){.max_iter = max_iter,
                         .is_budgeted = true,
                         .slow = slow,
                         .goal = INFINITY,
                         .most_steps = INFINITY,
                         .work_limit = work_limit,
                         .with_momentum = true};
}

static inline bool ckm_is_converged(ckm_stop stop) {
    return stop == CKM_STOP_TOLERANCE || stop == CKM_STOP_EFFORT;
}

#endif
