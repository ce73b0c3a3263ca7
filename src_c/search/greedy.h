/* One stage of greedy k-means++. */
#ifndef CKM_GREEDY_H
#define CKM_GREEDY_H

#include "runtime/random.h"
#include "space/space.h"

typedef struct {
    int64_t chosen, target; /* it stops at `target` centres, */
    double least_share;     /* or once the cost is below this share of what it was */
    int64_t trials;         /* candidates for each centre */
    const int32_t *cells;   /* NULL, or each row's nearest centre, by which they are then sorted */
} ckm_stage;

/* `nearest` has each row's exact cost at the chosen centres, and is overwritten. Returns how many
 * centres there now are. */
int64_t ckm_choose_greedily(ckm_context *context, const ckm_space *space, double *nearest,
                            ckm_stage stage, ckm_random *random, double *centers);

#endif
