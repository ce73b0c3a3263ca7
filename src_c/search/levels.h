/* Search a sample, refine on more and more rows, and end with an update from all of them. */
#ifndef CKM_LEVELS_H
#define CKM_LEVELS_H

#include "search/population.h"

enum { CKM_MOST_LEVELS = 16 };

typedef struct {
    int count;                      /* of samples; with none, all rows are searched */
    int64_t sizes[CKM_MOST_LEVELS]; /* the searched one first */
    double effort_share;            /* what the number of searched rows leaves of the effort */
    bool top_is_far;                /* all rows are so many more that they get only a step or two */
    /* Samples are drawn by the rows' costs at their own centres, and not at rough ones. */
    bool draws_by_labels;
} ckm_levels;

ckm_levels ckm_plan_levels(const ckm_rows *rows, int64_t k, const ckm_tuning *tuning,
                           double effort);

/* Searches the samples, and gives the state their k centres without assigning its rows. It fills
 * `estimates` with each cluster's cost, and `weights` with its weight unless that is NULL. False if
 * a sample has too few distinct rows. */
bool ckm_search_samples(ckm_state *state, int64_t k, ckm_levels levels, ckm_start start,
                        ckm_search search, ckm_random *random, ckm_observer *observer,
                        double *estimates, double *weights);

/* The whole search for k clusters. The state needs ckm_search_capacity, unless the top is far or
 * sizes are limited. */
ckm_stop ckm_search_levels(ckm_state *state, int64_t k, ckm_levels levels, ckm_start start,
                           ckm_search search, ckm_random *random, ckm_observer *observer);

#endif
