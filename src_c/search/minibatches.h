/* A whole run of mini-batches, for the sum of squares. */
#ifndef CKM_MINIBATCHES_H
#define CKM_MINIBATCHES_H

#include "search/seed.h"
#include "state/observer.h"

/* Starts k clusters, runs mini-batches, and ends with a step over all rows. */
ckm_stop ckm_run_minibatches(ckm_state *state, int64_t k, ckm_start start,
                             const ckm_options *options, ckm_random *random,
                             ckm_observer *observer);

#endif
