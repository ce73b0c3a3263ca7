/* An approximate ranking among many centres, in which each row looks only at its cluster's *list*.
 * That holds the centres nearest to the cluster's own, and any that are known to border on it. The
 * result is the same on every machine, because the lists and the choice within them are. */
#ifndef CKM_NEAR_H
#define CKM_NEAR_H

#include "nearest/ranking.h"

/* For each cluster, the centres that its rows are known to be near. In many columns those are often
 * far from its own centre, since each row strays in a direction of its own. All zero if none is
 * known. */
typedef struct {
    int32_t *centers;
    ckm_range *places; /* of each cluster's, among those */
    double mean_count; /* over the rows */
} ckm_borders;

typedef struct {
    int64_t length; /* the nearest centres on each list; k stands for ckm_finder_rank */
    ckm_borders borders;
} ckm_lists;

/* The cycles to rank the loaded centres for all rows, from such lists. */
double ckm_ranking_work(const ckm_finder *finder, ckm_lists lists);

/* Whether even the shortest lists could save work. */
bool ckm_lists_may_pay(const ckm_finder *finder, ckm_lists shortest);

/* The length, from the shortest up to k, that best weighs the work of ranking against the nearer
 * centres that some probe rows would miss. The caller will spend `other_work` in any case. */
int64_t ckm_choose_list_length(const ckm_finder *finder, const int32_t *labels, ckm_lists shortest,
                               double other_work);

/* Ranks, for the rows on a roster (runtime/roster.h) and in its order, the loaded centres on their
 * cluster's list. Unless the length is k, the rows must be dense. */
void ckm_rank_near(ckm_finder *finder, const int32_t *starts, const int32_t *roster,
                   ckm_lists lists, ckm_ranks ranks);

#endif
