/* Starting centres, for any loss. */
#ifndef CKM_SEED_H
#define CKM_SEED_H

#include "runtime/random.h"
#include "space/space.h"

typedef struct {
    int init;            /* a CKM_INIT_ constant */
    const double *given; /* points that come first; k-means++ draws any others */
    int64_t n_given;
} ckm_start;

/* Fills k points. There must be k distinct rows of positive weight. */
void ckm_seed(ckm_context *context, const ckm_space *space, int64_t k, ckm_start start,
              ckm_random *random, double *centers);

#endif
