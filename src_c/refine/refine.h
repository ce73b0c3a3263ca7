/* The refiners. Each returns whether it converged, and leaves a state whose rows are assigned to
 * its centres. All but mini-batches are handed such a state too. */
#ifndef CKM_REFINE_H
#define CKM_REFINE_H

#include "refine/observer.h"
#include "runtime/random.h"

/* `tolerance` is from ckm_state_tolerance. */
bool ckm_lloyd(ckm_state *state, int64_t max_iter, double tolerance, ckm_observer *observer);

/* Also gives up once state->work reaches `work_limit`. */
bool ckm_hartigan(ckm_state *state, int64_t max_iter, double work_limit, ckm_observer *observer);

typedef struct {
    int64_t max_iter;
    double slow;       /* it ends when an iteration gains less than this share of the sum, */
    double goal;       /* when at its pace it cannot get below this sum, */
    double work_limit; /* or when state->work passes this */
} ckm_relaxation;

/* Lloyd's algorithm with momentum, which leaves the centres off their means. Returns the sum. */
double ckm_relax(ckm_state *state, ckm_relaxation options);

/* A clustering of state->k clusters, as the state has or once had it. */
typedef struct {
    const int32_t *labels;
    const double *withinss;
} ckm_snapshot;

/* Splits up to `count` of the costliest clusters, and restarts. Each cost is first raised at random
 * by a share of up to `noise`. Returns how many were split. */
int64_t ckm_split(ckm_state *state, ckm_snapshot from, int64_t count, double noise,
                  ckm_random *random);

/* Merges the pairs that are missed least until k clusters are left, and restarts. */
void ckm_merge_down(ckm_state *state, int64_t k, double noise, ckm_random *random);

typedef struct {
    int64_t batch_size, max_iter;
    double tol, reassignment_ratio;
    const double *known_weights; /* of each cluster at the start, or an estimate */
} ckm_minibatch_options;

/* The batch size for a caller who asked for this one, or for 0. */
int64_t ckm_batch_size(int64_t asked, int64_t k);

/* Starts from state->k centres with no rows assigned. */
bool ckm_minibatch(ckm_state *state, ckm_minibatch_options options, ckm_random *random,
                   ckm_observer *observer);

/* One step with every row as the batch. `gathered` is in the caller's units of weight. */
void ckm_minibatch_absorb(ckm_state *state, double *gathered, double reassignment_ratio,
                          ckm_random *random);

#endif
