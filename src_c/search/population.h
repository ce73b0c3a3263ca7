/* The search of one set of rows at any effort: one swap search, or from a few times the usual
 * effort, a population of them. */
#ifndef CKM_POPULATION_H
#define CKM_POPULATION_H

#include "search/seed.h"
#include "search/swap.h"

/* Opens a state of the same loss and limits for the same rows, or for a sample of them. */
void ckm_open_beside(ckm_context *context, ckm_state *other, const ckm_state *state,
                     const ckm_space *space, int64_t k, const ckm_tuning *tuning);

/* As ckm_swap. In a population each generation, or each few in a long search, is one step. */
ckm_stop ckm_evolve(ckm_state *state, ckm_search search, ckm_random *random,
                    ckm_observer *observer);

#endif
