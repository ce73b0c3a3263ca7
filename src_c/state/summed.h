/* The bookkeeping of any loss that has no running sums, as medians, modes and medoids have none. A
 * cluster that has changed is found afresh from its rows, and its cost is added up from theirs. */
#ifndef CKM_SUMMED_H
#define CKM_SUMMED_H

#include "state/state.h"

/* Overwrites the centres of the clusters that are off centre, and returns the cycles spent. */
typedef double ckm_center_finder(ckm_state *state, double *centers);
double ckm_summed_update(ckm_state *state, ckm_center_finder *find);

void ckm_summed_open(ckm_state *state, bool in_place);
int64_t ckm_summed_follow(ckm_state *state);
void ckm_summed_recount(ckm_state *state);
void ckm_summed_move(ckm_state *state, int64_t row, int32_t to);
void ckm_summed_review(ckm_state *state);
int64_t ckm_summed_members(const ckm_state *state, int64_t cluster);
double ckm_summed_weight(const ckm_state *state, int64_t cluster);
void ckm_summed_measure(ckm_state *state);
void ckm_summed_weigh_removals(ckm_state *state, double *harms, int32_t *heirs);

/* All the required hooks of a ckm_loss but `update` and `total`. */
#define CKM_SUMMED_HOOKS                                                                           \
    .open = ckm_summed_open, .follow = ckm_summed_follow, .recount = ckm_summed_recount,           \
    .move = ckm_summed_move, .review = ckm_summed_review, .members = ckm_summed_members,           \
    .weight = ckm_summed_weight, .measure = ckm_summed_measure,                                    \
    .weigh_removals = ckm_summed_weigh_removals, .resize = ckm_summed_recount

#endif
