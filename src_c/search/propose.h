/* Finds rows at which a new centre would gain much, and measures how much. */
#ifndef CKM_PROPOSE_H
#define CKM_PROPOSE_H

#include "state/state.h"

typedef struct {
    const int32_t *labels; /* of all rows, for the state's centres */
    const uint8_t *wanted; /* per cluster: whether to look in it */
    ckm_sample sample;     /* the rows to look at; all of them if it has no picks */
    int trials;            /* rows that are drawn by cost for each proposal */
    bool tries_costliest;  /* and the costliest row too */
    /* A cluster's i-th proposal must gain more than bars[i]. It makes at most n_bars. */
    const double *bars;
    int64_t n_bars;
} ckm_proposing;

/* Returns the proposals, the highest gain first: each key is minus a gain, and each index a row.
 * They live until the caller releases them. */
ckm_ranked *ckm_propose(ckm_state *state, ckm_proposing asked, ckm_random *random, int64_t *count);

#endif
