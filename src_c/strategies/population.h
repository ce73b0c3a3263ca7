/* The search at any effort: one swap search, or from a few times the usual effort, a population. */
#ifndef CKM_POPULATION_H
#define CKM_POPULATION_H

#include "strategies/swap.h"

/* As ckm_swap. Each generation, or each few in a long search, is one step. */
bool ckm_evolve(ckm_state *state, ckm_swap_options options, ckm_random *random,
                ckm_observer *observer);

#endif
