/* The ways to add centres where they gain most, and to remove those that are missed least. Every
 * choice is ranked by a figure that is first raised at random by a share of up to `noise`. */
#ifndef CKM_MOVES_H
#define CKM_MOVES_H

#include "state/state.h"

/* Adds a centre to each of up to `count` clusters, assigns the rows, and returns how many were
 * added. `labels` and `withinss` are for the state's centres, which need not be assigned. */
int64_t ckm_add_centers(ckm_state *state, const int32_t *labels, const double *withinss,
                        int64_t count, double noise, ckm_random *random);

/* A centre that can go, and the one that takes over its rows. */
typedef struct {
    int32_t gone, heir;
    double harm; /* what the cost rises by */
} ckm_removal;

/* Lists up to `most` removals of which no two share a cluster, the cheapest first. Returns how
 * many, which is at least one if any centre is free. */
int64_t ckm_list_removals(ckm_state *state, int64_t most, double noise, ckm_random *random,
                          ckm_removal *removals);

typedef struct {
    int64_t most;
    double least_gain; /* the share of a removal's harm that a new centre must gain */
    /* The offers are splits of the clusters that they index, so no cluster may play two parts. The
     * first is then taken for any gain, since nothing else can lead out of a local minimum. */
    bool are_splits;
} ckm_pairing;

/* Pairs the cheapest removals with the best offers of a new centre, whose keys are minus their
 * gains. Brings the pairs to the front of both lists, and returns their number. */
int64_t ckm_pair_swaps(ckm_state *state, ckm_removal *removals, int64_t n_removals,
                       ckm_ranked *offers, int64_t n_offers, ckm_pairing rule);

/* Removes centres of an assigned state until k are left, and assigns the rows. */
void ckm_remove_centers(ckm_state *state, int64_t k, double noise, ckm_random *random);

/* Adds or removes centres of an assigned state until there are k, and assigns the rows. Between two
 * rounds of adding it descends for so many steps. */
void ckm_bring_to_k(ckm_state *state, int64_t k, int64_t steps, double noise, ckm_random *random);

#endif
