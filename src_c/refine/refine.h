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
    int64_t batch_size, max_iter;
    double tol;
} ckm_minibatch_options;

/* The batch size for a caller who asked for this one, or for 0. */
int64_t ckm_batch_size(int64_t asked, int64_t k);

/* Starts from state->k centres with no rows assigned. */
bool ckm_minibatch(ckm_state *state, ckm_minibatch_options options, ckm_random *random,
                   ckm_observer *observer);

/* One step with every row as the batch. `gathered` is in the caller's units of weight. */
void ckm_minibatch_absorb(ckm_state *state, double *gathered, ckm_random *random);

#endif
