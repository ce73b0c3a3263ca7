/* The centroids of Ward's k clusters. Many rows are first summarised by the means of the cells
 * around random rows, each weighted by what its cell holds. */
#include "ward/ward.h"
#include "init/init.h"
#include "rows/distinct.h"
#include "squares/squares.h"

enum { EXACT_UP_TO_ROWS = 20000, SUMMARY_ROWS = 5000, SUMMARY_ROWS_PER_CENTER = 10 };

static void cut_hierarchy(ckm_context *context, const ckm_space *space, int64_t k,
                          double *centers) {
    ckm_merge *merges = CKM_NEW(context, ckm_merge, space->rows.n);
    int32_t *parents = CKM_NEW(context, int32_t, space->rows.n),
            *labels = CKM_NEW(context, int32_t, space->rows.n);
    ckm_tally tally;
    ckm_tally_open(context, &tally, space, k, NULL);
    ckm_ward_merges(context, space, merges);
    if (context->status) return;
    for (int32_t row = 0; row < space->rows.n; row++) parents[row] = row;
    for (int64_t i = 0; i < space->rows.n_kept - k; i++)
        parents[ckm_find_root(parents, merges[i].second)] = ckm_find_root(parents, merges[i].first);
    int32_t found = 0;
    for (int32_t row = 0; row < space->rows.n; row++) {
        labels[row] = -1;
        if (parents[row] != row || ckm_is_omitted(&space->rows, row)) continue;
        ckm_load_row(space, row, centers + found * space->rows.stride);
        labels[row] = found++;
    }
    for (int32_t row = 0; row < space->rows.n; row++)
        labels[row] = labels[ckm_find_root(parents, row)];
    ckm_tally_reset(&tally, centers, k);
    ckm_tally_sync(&tally, labels);
    double *mean = CKM_ZEROS(context, double, space->rows.stride);
    for (int64_t c = 0; c < k && !context->status; c++) {
        if (ckm_totals(&tally, c)[CKM_MEMBERS] == 0) continue;
        ckm_tally_mean(&tally, c, mean);
        if (ckm_finish_point(space, mean, true))
            ckm_copy(centers + c * space->rows.stride, mean, space->rows.stride);
    }
}

void ckm_start_ward(ckm_context *context, const ckm_space *space, int64_t k, ckm_random *random,
                    double *centers) {
    int64_t cells = CKM_MAX(SUMMARY_ROWS, SUMMARY_ROWS_PER_CENTER * k);
    if (space->rows.n <= CKM_MAX(EXACT_UP_TO_ROWS, 2 * cells)) {
        cut_hierarchy(context, space, k, centers);
        return;
    }
    ckm_row_set distinct;
    ckm_state state;
    ckm_first_distinct(context, &distinct, &space->rows, cells);
    cells = distinct.count;
    double *weights = CKM_NEW(context, double, cells);
    int32_t *labels = CKM_NEW(context, int32_t, space->rows.n);
    ckm_state_open(context, &state, space, &ckm_squares_loss, labels,
                   (ckm_tracker_options){.capacity = CKM_MAX(cells, 1)}, false);
    double *drawn = CKM_ZEROS(context, double, cells * space->rows.stride);
    ckm_start_random(context, space, cells, random, drawn);
    ckm_state_restart_from(&state, drawn, cells);
    ckm_state_update(&state);
    if (context->status) return;
    for (int64_t c = 0; c < cells; c++) weights[c] = ckm_cluster_weight(&state, c);
    ckm_space summary = ckm_space_of_points(space, state.centers, cells, weights);
    cut_hierarchy(context, &summary, k, centers);
}
