/* Empty clusters. Each takes the row that costs most; several take the costliest distinct rows, the
 * lowest-numbered cluster first. No row leaves a cluster of which it is the only occupant. */
#ifndef CKM_REFILL_H
#define CKM_REFILL_H

#include "state/state.h"

/* Lists the rows that the empty clusters would take, in turn, and returns how many. `members` is
 * NULL, or each cluster's members if the state has only a part of the rows. `picks` has room for
 * k. */
int64_t ckm_list_refills(ckm_state *state, const int64_t *members, int64_t *picks);

/* Counts those rows in the empty clusters. */
void ckm_refill(ckm_state *state);

/* Moves the centres of empty clusters onto those rows until none is empty, or none can
 * be filled. */
void ckm_fill_empty(ckm_state *state);

#endif
