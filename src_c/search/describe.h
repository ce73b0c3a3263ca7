/* Writes a state's clusters to a result. */
#ifndef CKM_DESCRIBE_H
#define CKM_DESCRIBE_H

#include "state/state.h"

/* Fills all of a result but its centres, for the state's clusters in this order. The state's labels
 * must be the result's. */
void ckm_describe(ckm_state *state, const int32_t *order, ckm_result *result);

#endif
