/* The starts that do not draw by cost. Each function fills k points. There must be k distinct rows
 * of
 * positive weight. */
#ifndef CKM_INIT_H
#define CKM_INIT_H

#include "runtime/random.h"
#include "space/space.h"

void ckm_start_random(ckm_context *context, const ckm_space *space, int64_t k, ckm_random *random,
                      double *centers);
void ckm_start_ward(ckm_context *context, const ckm_space *space, int64_t k, ckm_random *random,
                    double *centers);

/* This one continues from the `chosen` >= 1 centres that are there. */
void ckm_start_farthest(ckm_context *context, const ckm_space *space, int64_t chosen, int64_t k,
                        double *centers);

#endif
