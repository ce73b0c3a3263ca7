/* Cuts one cluster in two, by a few steps of 2-means on its own rows. The first cut is the plane
 * through the mean that faces one of them. Only one half is summed, since the other's mean follows
 * from it. */
#include "squares/squares.h"

enum { STEPS = 2, ROWS_AT_ONCE = 64 };

/* Returns the weight of the rows that are nearer to the first point, and leaves their
 * mean there. */
static double average_first_half(const ckm_state *state, const ckm_bisection *cut, double *anchor,
                                 double *record) {
    const ckm_space *space = state->space;
    const ckm_rows *rows = state->rows;
    ckm_ledger ledger = {record, 0, anchor};
    ckm_transfer transfers[ROWS_AT_ONCE];
    ckm_clear(record, rows->stride + CKM_TOTALS);
    for (int64_t i = 0, count = 0; i < cut->count; i++) {
        int64_t row = cut->rows[i];
        if (i + 1 < cut->count) rows->layout->prefetch(rows, cut->rows[i + 1]);
        if (ckm_distance(space, row, cut->first) < ckm_distance(space, row, cut->second))
            transfers[count++] = (ckm_transfer){row, 0, ckm_weight(rows, row), 0};
        if (count < ROWS_AT_ONCE && i + 1 < cut->count) continue;
        rows->layout->tally(rows, &space->frame, transfers, count, &ledger);
        count = 0;
    }
    double weight = record[rows->stride + CKM_WEIGHT];
    if (weight == 0 || record[rows->stride + CKM_MEMBERS] == (double)cut->count) return 0;
    for (int64_t j = 0; j < rows->d; j++)
        cut->first[j] = anchor[j] + record[j] / weight * space->unscale[j];
    return weight;
}

double ckm_bisect(const ckm_state *state, const ckm_bisection *cut) {
    const ckm_space *space = state->space;
    const ckm_rows *rows = state->rows;
    double *mean = cut->room, *anchor = mean + rows->stride, *record = anchor + rows->stride;
    double whole = ckm_cluster_weight(state, cut->cluster), ratio = 1, gain = 0;
    ckm_copy(anchor, ckm_center(state, cut->cluster), rows->stride);
    rows->layout->make_anchor(rows, -1, anchor);
    ckm_copy(mean, anchor, rows->stride);
    ckm_tally_mean(ckm_tally_of(state), cut->cluster, mean);
    ckm_load_row(space, cut->facing, cut->first);
    ckm_copy(cut->second, cut->first, rows->stride);
    for (int step = 0;; step++) {
        for (int64_t j = 0; j < rows->d; j++)
            cut->second[j] = mean[j] + ratio * (mean[j] - cut->first[j]);
        if (step == STEPS) break;
        rows->layout->annotate(&space->frame, cut->first);
        rows->layout->annotate(&space->frame, cut->second);
        double weight = average_first_half(state, cut, anchor, record);
        if (!(weight > 0 && weight < whole)) return 0;
        ratio = weight / (whole - weight);
        gain = whole * ratio * ckm_point_distance(space, cut->first, mean);
    }
    bool are_centers =
        ckm_finish_point(space, cut->first, true) && ckm_finish_point(space, cut->second, true);
    return are_centers && gain <= DBL_MAX ? gain : 0;
}
