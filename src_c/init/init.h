/* Starting centres. Each function fills k points. There must be k distinct rows of positive weight.
 */
#ifndef CKM_INIT_H
#define CKM_INIT_H

#include "runtime/random.h"
#include "space/space.h"

typedef struct {
    int init;            /* a CKM_INIT_ constant */
    const double *given; /* points that come first; k-means++ draws any others */
    int64_t n_given;
} ckm_start_options;

void ckm_start(ckm_context *context, const ckm_space *space, int64_t k, ckm_start_options options,
               ckm_random *random, double *centers);

void ckm_start_random(ckm_context *context, const ckm_space *space, int64_t k, ckm_random *random,
                      double *centers);
void ckm_start_ward(ckm_context *context, const ckm_space *space, int64_t k, ckm_random *random,
                    double *centers);

/* These continue from the `chosen` >= 1 centres that are there. */
void ckm_start_plus_plus(ckm_context *context, const ckm_space *space, int64_t chosen, int64_t k,
                         ckm_random *random, double *centers);
void ckm_start_farthest(ckm_context *context, const ckm_space *space, int64_t chosen, int64_t k,
                        double *centers);

/* One stage of k-means++ (greedy.c), given each row's exact squared distance to the chosen centres,
 * which it overwrites. */
typedef struct {
    int64_t chosen, target; /* it stops at `target` centres, */
    double least_share;     /* or once the sum of squares is below this share of what it was */
    int64_t trials;         /* candidates for each centre */
    const int32_t *cells;   /* NULL, or each row's nearest centre, by which they are then sorted */
} ckm_stage;

/* Returns how many centres there now are. */
int64_t ckm_choose_greedily(ckm_context *context, const ckm_space *space, double *nearest,
                            ckm_stage stage, ckm_random *random, double *centers);

#endif
