/* Exact scan for rows of few columns, after the filtering algorithm of Kanungo and others.
 *
 * The rows are sorted so that neighbours lie together, and kept packed as tiles. Each tile has a
 * box, and so has each tile's worth of boxes, up to one root. Going down, a box drops the centres
 * that can be nearest to none of its rows. Most tiles are left with one, and need no scores.
 *
 * How the rows are sorted changes no label. */
#ifndef CKM_BOXES_H
#define CKM_BOXES_H

#include "nearest/finder.h"

enum { CKM_MOST_BOX_TIERS = 12, CKM_REMEMBERED_CENTERS = 15 };

/* The centres that a box kept in the last pass. A count of 0 stands for too many. */
typedef struct {
    int32_t count, ids[CKM_REMEMBERED_CENTERS];
} ckm_box_memory;

typedef struct {
    const ckm_finder *finder;
    bool is_built;
    int64_t n;       /* rows that are not omitted */
    int32_t *order;  /* those rows, sorted. The last is repeated to fill a tile */
    float *columns;  /* tile after tile, in filter space */
    int32_t *labels; /* in that order */
    int32_t *soles;  /* per tile: the one centre that it kept in the last pass, or -1 */
    float *leads;    /* in the caller's order; see ckm_boxes_measure_leads */

    /* A node holds a tile's worth of boxes: of tiles at tier 0, and above it of nodes. */
    int n_tiers;
    int64_t n_boxes[CKM_MOST_BOX_TIERS];
    float *nodes[CKM_MOST_BOX_TIERS];
    ckm_box_memory *memories; /* per node of tier 0 */

    /* Room for a list of centres at each tier, for each worker. */
    int64_t room;
    int32_t *ids;
    ckm_hit *hits;
} ckm_boxes;

/* The tables of a node, each [column * tile_rows + lane]. */
typedef struct {
    float *middles, *halves; /* half of each side */
    float *lengths;          /* one column: no row in the box has a larger squared length */
} ckm_node;

static inline ckm_node ckm_node_at(const ckm_boxes *self, int tier, int64_t node) {
    int64_t lanes = self->finder->kernels->tile_rows, table = self->finder->panel.d * lanes;
    float *start = self->nodes[tier] + node * (2 * table + lanes);
    return (ckm_node){start, start + table, start + 2 * table};
}

/* ---- Making them (boxes.c) ---- */

/* NULL unless boxes suit the finder's rows and this many centres, and fit in `budget` bytes. */
ckm_boxes *ckm_boxes_open(const ckm_finder *finder, int64_t capacity, double budget);

/* Sorts and packs the rows. The first pass does it. */
void ckm_boxes_build(ckm_boxes *self);

/* Fills self->order (z_order.c). The other tables per row serve as its scratch. */
void ckm_sort_neighbors(ckm_boxes *self);

/* ---- Scanning them (sift.c) ---- */

/* Labels every row. With `drifts`, `labels` must be as the last pass left them, and the centres
 * whose drift is 0 must not have moved since. */
void ckm_boxes_label(ckm_boxes *self, int32_t *labels, const float *drifts);

/* Sets each row's lead: a lower bound on its distance to any other centre over that to its own. */
void ckm_boxes_measure_leads(ckm_boxes *self);

#endif
