/* Starting centres, for any loss. */
#ifndef CKM_SEED_H
#define CKM_SEED_H

#include "runtime/random.h"
#include "state/state.h"

typedef struct {
    int init;            /* a CKM_INIT_ constant */
    const double *given; /* points that come first; k-means++ draws any others */
    int64_t n_given;
    int64_t n_fixed; /* of those. If they are all, `init` draws the others after all. */
    double haste;    /* the share of its ln k further trials that k-means++ leaves out */
} ckm_start;

/* Fills k points. There must be k distinct rows of positive weight. */
void ckm_seed(ckm_context *context, const ckm_space *space, int64_t k, ckm_start start,
              ckm_random *random, double *centers);

/* The same for the first k centres of a state. Its rows are then not assigned. */
void ckm_seed_state(ckm_state *state, int64_t k, ckm_start start, ckm_random *random);

#endif
