/* The swap search: a descent, then swaps that carry centres across the data, then a polish. */
#ifndef CKM_SWAP_H
#define CKM_SWAP_H

#include "search/strategy.h"
#include "state/observer.h"

/* The room for centres that a search for k needs. */
static inline int64_t ckm_search_capacity(const ckm_tuning *tuning, int64_t k) {
    return k + tuning->extra_centers;
}

/* Improves an assigned state. Each improvement is one step. If the search is a draft, its centres
 * need not end at their rows' best places. */
ckm_stop ckm_swap(ckm_state *state, ckm_search search, ckm_random *random, ckm_observer *observer);

#endif
