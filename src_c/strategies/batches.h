#ifndef CKM_BATCHES_H
#define CKM_BATCHES_H

#include "init/init.h"
#include "refine/refine.h"

/* Starts state->k clusters, runs mini-batches, and returns whether they converged. */
bool ckm_run_batches(ckm_state *state, ckm_start_options start, const ckm_options *options,
                     ckm_random *random, ckm_observer *observer);

#endif
