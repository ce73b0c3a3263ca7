/* Per-cluster sums that follow the labels. Only rows that changed cluster are read.
 *
 * Sums are taken about an anchor inside each cluster, so neither a distant origin nor a distant
 * outlier costs digits. When what has passed through a cluster dwarfs what it holds, it is summed
 * afresh. Rows are added in order within segments that depend on the data's shape alone, and
 * segments are combined in order, so the bits do not depend on the number of threads. */
#ifndef CKM_TALLY_H
#define CKM_TALLY_H

#include "space/space.h"

typedef struct {
    ckm_context *context;
    const ckm_space *space;
    int64_t k, record_size, n_segments;
    int32_t *counted; /* the cluster that each row is counted in, or -1 */
    bool shares_labels;
    double *records, *partials, *anchors;
    double *costs;  /* the weighted sum of squares about the mean */
    double *spread; /* the same per unit of weight */
    double *shifts; /* room for how far each centre moves in an update */
    uint8_t *moved; /* set when a cluster's mean changes; the caller clears it */
    uint8_t *stale;
    int64_t *anchor_rows; /* of stale clusters: the member at which the anchor was put */
    int64_t *changes;     /* per segment */
} ckm_tally;

/* Given `labels`, the tally keeps no copy of them, and must be reset before each sync. */
void ckm_tally_open(ckm_context *context, ckm_tally *tally, const ckm_space *space,
                    int64_t capacity, int32_t *labels);

/* Empties k clusters and anchors them at their centres. */
void ckm_tally_reset(ckm_tally *tally, const double *centers, int64_t k);

/* Moves each row to its label's cluster. Returns how many of positive weight moved. */
int64_t ckm_tally_sync(ckm_tally *tally, const int32_t *labels);

/* Moves one row. Call ckm_tally_review before trusting the costs again. */
void ckm_tally_move(ckm_tally *tally, int64_t row, int32_t to);
void ckm_tally_review(ckm_tally *tally);

/* Follows the labels to k clusters. Unlike a reset, it keeps the sums of the rows that stay. */
void ckm_tally_resize(ckm_tally *tally, const double *centers, int64_t k, const int32_t *labels);

/* Whether rounding may have spoiled a cluster's sums, so that it needs a review now. */
bool ckm_tally_is_stale(ckm_tally *tally, int64_t cluster);

static inline double *ckm_totals(const ckm_tally *tally, int64_t cluster) {
    CKM_ASSERT(cluster >= 0 && cluster < tally->k);
    return tally->records + cluster * tally->record_size + tally->space->rows.stride;
}

static inline double *ckm_anchor(const ckm_tally *tally, int64_t cluster) {
    return tally->anchors + cluster * tally->space->rows.stride;
}

/* Empties one cluster's record, and anchors it as near to a point as the rows allow. */
void ckm_tally_clear(ckm_tally *tally, int64_t cluster, const double *point);

/* Applies transfers to the tally's records, or to others of the same shape. */
static inline void ckm_tally_apply(const ckm_tally *tally, ckm_transfer *transfers, int64_t count,
                                   double *records) {
    const ckm_space *space = tally->space;
    ckm_ledger ledger = {records, tally->record_size, tally->anchors};
    space->rows.layout->tally(&space->rows, &space->frame, transfers, count, &ledger);
}

/* Writes the d coordinates of the mean of a cluster that is not empty. */
void ckm_tally_mean(const ckm_tally *tally, int64_t cluster, double *point);

/* The exact squared distance from a cluster's unrounded mean to a point. */
double ckm_tally_offset(const ckm_tally *tally, int64_t cluster, const double *point);

#endif
