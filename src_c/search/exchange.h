/* A swap that needs only one scan of the rows, for problems where a scan is dear. */
#ifndef CKM_EXCHANGE_H
#define CKM_EXCHANGE_H

#include "runtime/random.h"
#include "state/state.h"

/* Takes up to `count` centres that are missed least, and gives them to the clusters whose bisection
 * gains most. The state must be assigned, with its withinss up to date, and is
 * assigned afterwards. */
void ckm_exchange_centers(ckm_state *state, int64_t count, double noise, ckm_random *random);

#endif
