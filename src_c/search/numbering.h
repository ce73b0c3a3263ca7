/* The numbers under which the clusters are returned. */
#ifndef CKM_NUMBERING_H
#define CKM_NUMBERING_H

#include "state/state.h"

/* Each function takes an assigned state and leaves it assigned. `origins` has a number for each
 * cluster, and follows it. Fixed clusters keep their places. */

/* Rows that differ by less than a centre can resolve may leave a cluster that nothing fills. This
 * removes those, and sets `origins` to the numbers that the others had. */
void ckm_drop_empty(ckm_state *state, int32_t *origins);

/* Numbers the clusters in the order of their centres. */
void ckm_number_by_position(ckm_state *state, int32_t *origins);

/* Gives each cluster the number of the starting centre with which it shares most rows, unless
 * another shares more. */
void ckm_number_like(ckm_state *state, const double *start, int32_t *origins);

#endif
