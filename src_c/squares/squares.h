/* The sum of squares: the loss of k-means, whose best centre is the mean. Its clusters keep running
 * sums (tally.h), so an update reads only the rows that changed. */
#ifndef CKM_SQUARES_H
#define CKM_SQUARES_H

#include "runtime/random.h"
#include "squares/tally.h"
#include "state/observer.h"

extern const ckm_loss ckm_squares_loss;

/* The tally of a state that has this loss. */
static inline ckm_tally *ckm_tally_of(const ckm_state *state) { return state->of_loss; }

/* Writes the mean of a cluster that has occupants (state/state.h). */
static inline void ckm_center_of_mass(const ckm_state *state, int64_t cluster, double *point) {
    if (ckm_is_fixed(state, cluster))
        ckm_copy(point, ckm_center(state, cluster), state->rows->d);
    else
        ckm_tally_mean(ckm_tally_of(state), cluster, point);
}

/* ---- Methods that only this loss has ---- */

/* Hartigan and Wong's method on an assigned state, which ends assigned. It also gives up once
 * state->work reaches `work_limit`. */
ckm_stop ckm_hartigan(ckm_state *state, int64_t max_iter, double work_limit,
                      ckm_observer *observer);

typedef struct {
    int64_t batch_size, max_iter;
    double tol, reassignment_ratio;
    const double *known_weights; /* of each cluster at the start, or an estimate */
} ckm_minibatch_options;

/* The batch size for a caller who asked for this one, or for 0. */
int64_t ckm_minibatch_size(int64_t asked, int64_t k);

/* Moves state->k centres by mini-batches, and leaves the rows unassigned. Every batch but the last
 * is shown to the observer. Returns CKM_STOP_EFFORT once a batch gains too little. */
ckm_stop ckm_minibatch(ckm_state *state, ckm_minibatch_options options, ckm_random *random,
                       ckm_observer *observer);

/* One step with every row as the batch. `gathered` is in the caller's units of weight. */
void ckm_minibatch_absorb(ckm_state *state, double *gathered, double reassignment_ratio,
                          ckm_random *random);

/* The functions of those names in ckm_loss (bisect.c, anneal.c). */
double ckm_bisect(const ckm_state *state, ckm_bisection *cut);
bool ckm_anneal(ckm_state *state, ckm_shortlists lists, ckm_schedule schedule);

#endif
