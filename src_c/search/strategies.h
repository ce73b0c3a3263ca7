/* The strategies, each in a file of its name. */
#ifndef CKM_STRATEGIES_H
#define CKM_STRATEGIES_H

#include "search/descend.h"
#include "search/strategy.h"

extern const ckm_strategy ckm_breathing, ckm_listing_strategy, ckm_annealing, ckm_relocating;

/* What the others take over from breathing. */
void ckm_settle_by_descent(ckm_state *state, const ckm_search *search, double work_limit);
void ckm_breathe(ckm_state *state, const ckm_search *search, ckm_attempt attempt,
                 ckm_random *random);
void ckm_polish_by_descent(ckm_state *state, const ckm_search *search, double passes);
void ckm_polish_by_moves(ckm_state *state, const ckm_search *search, double passes);
void ckm_relax(ckm_state *state, const ckm_search *search, ckm_descent rule);
ckm_tuning ckm_tuning_with_filters(const ckm_rows *rows, int64_t k);
ckm_tuning ckm_tuning_without_filter(const ckm_rows *rows, int64_t k);

#endif
