/* Where a table has more groups than centres, the question is which groups share a centre, and no
 * move of one centre leads from one answer to another. So the rows are summarised as a few dozen
 * weighted means, on which a whole start costs less than a pass over the rows does. */
#ifndef CKM_SUMMARY_H
#define CKM_SUMMARY_H

#include "search/strategy.h"

typedef struct {
    int64_t count;
    const double *centers; /* k points for each, the most promising first */
} ckm_groupings;

/* The best few groupings of the summary that differ from each other. There are none unless the loss
 * is smooth, k is small, no centre is fixed, sizes are free and the tracker's budget has room for
 * more than k means. */
ckm_groupings ckm_group_summary(ckm_state *state, const ckm_search *search, ckm_random *random);

#endif
