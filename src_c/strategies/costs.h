/* The rough costs by which samples are drawn, so that a small, far cluster is in every one. */
#ifndef CKM_COSTS_H
#define CKM_COSTS_H

#include "rows/sample.h"
#include "space/space.h"

/* Writes each row's brief squared distance to at most k centres fitted to a few random rows. */
void ckm_measure_costs(ckm_context *context, const ckm_space *space, int64_t k, ckm_random *random,
                       int32_t *costs);

static inline ckm_space ckm_space_of_sample(ckm_context *context, const ckm_space *space,
                                            ckm_sample sample) {
    return ckm_space_of(
        space, ckm_rows_subset(context, &space->rows, sample.picks, sample.count, sample.weights));
}

#endif
