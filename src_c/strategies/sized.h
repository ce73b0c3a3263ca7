/* Fits under limits on the clusters' sizes. */
#ifndef CKM_SIZED_H
#define CKM_SIZED_H

#include "strategies/swap.h"

/* Whether the clusters of an assigned state meet the limits. If `may_reorder`, the centres are
 * first put in the order that suits the limits best, and the state must be restarted. */
bool ckm_meets_limits(ckm_state *state, ckm_size_limits limits, bool may_reorder);

/* Improves the centres of a state that has a sizer, relocating some of them. Returns whether they
 * converged. */
bool ckm_search_sized(ckm_state *state, ckm_swap_options options, ckm_random *random,
                      ckm_observer *observer);

#endif
