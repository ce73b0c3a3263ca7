/* The free answer is a poor start under limits if many centres are in the wrong region, since it
 * gives dense regions too few. Rows would have to pass through many clusters, and the centres would
 * follow slowly. So the free search is made again, with more weight on the rows of clusters that
 * are too full, and less on those of clusters that are too empty. */
#ifndef CKM_CROWDING_H
#define CKM_CROWDING_H

#include "search/levels.h"

/* For a state with the free answer, and limits that are alike for all clusters. `demands` is NULL
 * if each row counts as one. The rows end at their nearest centres. */
void ckm_crowd_centers(ckm_state *state, const double *demands, double low, double high,
                       ckm_levels levels, ckm_start start, ckm_search search, ckm_random *random);

#endif
