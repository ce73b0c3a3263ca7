/* An approximate ranking among many centres: each row looks only at a *list* of those nearest to
 * its own. The result is the same on every machine, because the lists and the choice within them
 * are exact. */
#ifndef CKM_NEAR_H
#define CKM_NEAR_H

#include "nearest/ranking.h"

/* The cycles to rank the loaded centres for all rows, from lists of this length. A length of k
 * stands for ckm_finder_rank. */
double ckm_ranking_work(const ckm_finder *finder, int64_t length);

/* The length, from `least` up to k, that best weighs the work of ranking against the nearer centres
 * that some probe rows would miss. `other_work` is what the caller will spend in any case. */
int64_t ckm_choose_list_length(const ckm_finder *finder, const int32_t *labels, int64_t least,
                               double other_work);

/* Ranks, for the rows on a roster (runtime/roster.h) and in its order, the loaded centres on their
 * cluster's list. Unless the length is k, the rows must be dense. */
void ckm_rank_near(ckm_finder *finder, const int32_t *starts, const int32_t *roster, int64_t length,
                   ckm_ranks ranks);

#endif
