/* The search under limits on loads. The centres are placed by the search under limits on sizes, on
 * tokens of one demand each. The rows are then packed around them, and the two anneal together. */
#ifndef CKM_PACKING_H
#define CKM_PACKING_H

#include "search/levels.h"

/* Goes on from the state's centres, whose labels need not meet the limits. Unless it `relocates`,
 * centres only follow their rows. */
ckm_stop ckm_pack(ckm_state *state, ckm_search search, bool relocates, ckm_random *random,
                  ckm_observer *observer);

#endif
