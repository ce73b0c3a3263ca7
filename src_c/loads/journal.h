/* Changes to a loader's labels and centres that can be taken back. */
#ifndef CKM_JOURNAL_H
#define CKM_JOURNAL_H

#include "loads/loads.h"

enum { CKM_MOST_TOUCHED = 48, CKM_MOST_TAKEN = 160, CKM_LARGEST_RECENTERED = 64 };

typedef struct {
    int32_t row, label;
    double distance;
} ckm_row_before;

typedef struct {
    int32_t cluster;
    bool has_moved;
    double load, excess;
} ckm_cluster_before;

typedef struct {
    ckm_loader *loader;
    ckm_state *state;
    int32_t *heads, *next, *previous; /* each cluster's rows */
    double change;                    /* of the cost */

    /* The rows that were taken out come first, and then those whose centre has moved. */
    ckm_row_before *rows;
    int64_t n_rows, n_taken;
    ckm_cluster_before touched[CKM_MOST_TOUCHED];
    int64_t n_touched;
    int8_t *places;  /* per cluster: where it is among those, or -1 */
    double *centers; /* theirs, if they have moved */
} ckm_journal;

void ckm_journal_open(ckm_journal *journal, ckm_loader *loader);

/* Follows labels that others have changed. */
void ckm_journal_link(ckm_journal *journal);

/* How far a cluster would be outside its limits with this much more load and so many more rows. One
 * that must not be empty then lacks a typical row. */
static inline double ckm_excess_with(const ckm_loader *loader, int64_t cluster, double demand,
                                     int rows) {
    double excess = ckm_load_excess(loader->loads[cluster] + demand, loader->low[cluster],
                                    loader->high[cluster]);
    return loader->sizes[cluster] + rows || ckm_is_fixed(loader->state, cluster)
               ? excess
               : excess + loader->mean;
}

static inline bool ckm_can_touch(const ckm_journal *journal, int32_t cluster) {
    return journal->places[cluster] >= 0 || journal->n_touched < CKM_MOST_TOUCHED;
}

void ckm_touch(ckm_journal *journal, int32_t cluster);

/* Leaves a row without a label, unless it has none or the journal is full. */
void ckm_take_out(ckm_journal *journal, int32_t row);
void ckm_put_in(ckm_journal *journal, int32_t row, int32_t cluster, double distance);

/* Puts the centre of a cluster without rows on a row, unless another centre is there. */
void ckm_journal_relocate(ckm_journal *journal, int32_t cluster, int32_t row);

/* Moves the centre of a small cluster to the best place for its rows, if the loss can find that. */
void ckm_journal_recenter(ckm_journal *journal, int32_t cluster);

/* Every row must have been put in again. */
void ckm_journal_close(ckm_journal *journal, bool keep);

#endif
