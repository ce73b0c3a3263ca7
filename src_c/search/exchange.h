/* Moves that are judged by what bisecting each cluster gains. They relabel the rows themselves, and
 * so need no scan. They are for a state with shortlists. */
#ifndef CKM_EXCHANGE_H
#define CKM_EXCHANGE_H

#include "runtime/random.h"
#include "state/state.h"

/* Splits the clusters that gain most until there are k, or none gains. The state must be assigned,
 * and is assigned afterwards. */
void ckm_grow(ckm_state *state, int64_t k, ckm_random *random);

/* Takes up to `count` centres that are missed least, and gives them to the clusters that gain most.
 * The state must be assigned, with its withinss up to date, and is assigned afterwards. Returns
 * the highest gain. */
double ckm_exchange_centers(ckm_state *state, int64_t count, double noise, ckm_random *random);

#endif
