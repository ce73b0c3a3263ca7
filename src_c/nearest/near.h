/* An approximate scan for many centres: each row looks only at those nearest to its own. A row's
 * label never gets worse, and the labels are the same on every machine, because the lists and the
 * choice within them are exact. */
#ifndef CKM_NEAR_H
#define CKM_NEAR_H

#include "nearest/finder.h"

enum { CKM_LONGEST_LIST = 256 };

typedef struct {
    ckm_finder *finder;
    int64_t room, width;      /* the longest list there is room for; the length of each now */
    int32_t *lists;           /* per centre: itself, then the nearest others in order */
    double *seen;             /* the centres when rows were last labelled */
    uint8_t *moved;           /* since then */
    int32_t *starts, *roster; /* the rows, by cluster */
    float *folds;             /* per worker */
    ckm_ranked *found;        /* per worker */
    int64_t n_tasks;
} ckm_near;

/* For dense rows, at most INT32_MAX of them. */
void ckm_near_open(ckm_near *nearby, ckm_finder *finder, int64_t capacity, int64_t room);

/* Loads k centres and makes lists of this width, or of half of k if that is less. */
void ckm_near_relist(ckm_near *nearby, int64_t k, int64_t width);

static inline const int32_t *ckm_near_list(const ckm_near *nearby, int64_t center) {
    return nearby->lists + center * nearby->room;
}

/* Labels each row with the nearest centre on the list of its hint. The hints may be the labels.
 * Returns how many rows were scanned: those with a centre on their list that has moved. */
int64_t ckm_near_label(ckm_near *nearby, const int32_t *hints, int32_t *labels);

/* As ckm_finder_rank without distances, but among the centres on the list of each row's hint. The
 * lists of omitted rows are left alone. */
void ckm_near_rank(ckm_near *nearby, const int32_t *hints, int64_t count, int32_t *lists);

/* The share of their cost that some evenly spaced rows would save at the nearest loaded centres. */
double ckm_measure_missed(const ckm_finder *finder, const int32_t *labels);

/* The steps of a scan, for others who visit the rows cluster by cluster. This one loads the centres
 * that moved, sorts the rows, and sets n_tasks. */
void ckm_near_prepare(ckm_near *nearby, const int32_t *hints);

/* A task's way through its share of the roster. Shares are of rows and not of clusters, since one
 * cluster may hold much of a table. */
typedef struct {
    int64_t center;      /* of the last tile */
    int64_t at, end;     /* in the roster */
    int64_t cluster_end; /* likewise */
    int64_t n_tiles;
    int worker;
    bool skips_still; /* clusters on whose list no centre has moved */
} ckm_walk;

ckm_walk ckm_near_walk(const ckm_near *nearby, int64_t task, int worker, bool skips_still);

/* Fills the tile with the next rows, all of one cluster. False at the end, or if interrupted. */
bool ckm_near_next(const ckm_near *nearby, ckm_walk *walk, ckm_tile *tile);

#endif
