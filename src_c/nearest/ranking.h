/* Several nearest centres of each row, by exact distances and with ties to the lower index. */
#ifndef CKM_RANKING_H
#define CKM_RANKING_H

#include "nearest/finder.h"

/* With `distances`, a row's centres are in order and get their exact squared distances. Without,
 * their order may differ between machines. */
typedef struct {
    int64_t count; /* for each row */
    int32_t *centers;
    double *distances; /* may be NULL */
} ckm_ranks;

/* Ranks all the loaded centres for every row, with distances. An omitted row gets -1. */
void ckm_finder_rank(ckm_finder *finder, ckm_ranks ranks);

/* Each worker's room for ranking a tile. */
typedef struct ckm_ranking_room ckm_ranking_room;
ckm_ranking_room *ckm_open_ranking_room(const ckm_finder *finder);

/* Ranks the centres `ids`, or all if it is NULL, for the rows of a worker's filled tile. The
 * outputs are in the order of its lanes. */
void ckm_rank_tile(const ckm_finder *finder, const ckm_ranking_room *room, int worker,
                   const int32_t *ids, int64_t n_ids, ckm_ranks ranks);

#endif
