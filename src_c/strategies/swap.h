/* The swap search: Lloyd, then moves that carry centres across the data, then a polish. */
#ifndef CKM_SWAP_H
#define CKM_SWAP_H

#include "refine/refine.h"

typedef struct {
    double effort, tol;
    int64_t max_iter;
} ckm_swap_options;

/* The state needs room for this many centres. */
int64_t ckm_swap_capacity(int64_t k);

/* Improves an assigned state, and returns whether it converged. Each improvement is one step. */
bool ckm_swap(ckm_state *state, ckm_swap_options options, ckm_random *random,
              ckm_observer *observer);

#endif
