/* The first clusters: one for each distinct row of positive weight. */
#include "ward/forest.h"

#include "nearest/finder.h"
#include "rows/distinct.h"

static void record_join(ckm_forest *forest, int64_t cluster, int32_t row) {
    forest->merges[forest->n_merges++] = (ckm_merge){(int32_t)forest->rows[cluster], row, 0};
}

static void gather_duplicates(ckm_forest *forest, const ckm_space *space) {
    ckm_context *context = forest->context;
    const ckm_rows *rows = &space->rows;
    ckm_row_set distinct;
    ckm_row_set_open(context, &distinct, rows, rows->n);
    double *weights = CKM_ZEROS(context, double, rows->n);
    forest->rows = distinct.members;
    for (int32_t row = 0; row < rows->n; row++) {
        if (row % 256 == 0 && ckm_interrupted(context, 0)) return;
        if (ckm_weight(rows, row) == 0) continue;
        int64_t cluster = ckm_row_set_find(&distinct, row, true);
        weights[cluster] += ckm_weight(rows, row);
        if (distinct.members[cluster] != row) record_join(forest, cluster, row);
    }
    if (!distinct.count) ckm_fail(context, CKM_ERROR_WEIGHTS);
    forest->centroids = CKM_NEW(context, double, distinct.count * rows->stride);
    forest->alive = CKM_NEW(context, int32_t, distinct.count);
    if (context->status) return;
    forest->n_alive = (int32_t)distinct.count;
    forest->space = ckm_space_of_points(space, forest->centroids, distinct.count, NULL);
    forest->inverse_weights = weights;
    for (int32_t c = 0; c < distinct.count; c++) {
        ckm_load_row(space, distinct.members[c], ckm_centroid(forest, c));
        forest->inverse_weights[c] = 1 / CKM_MAX(weights[c], 0x1p-1000);
        forest->alive[c] = c;
    }
}

/* A row of weight 0 joins the nearest other row. */
static void attach_weightless(ckm_forest *forest, const ckm_space *space) {
    ckm_context *context = forest->context;
    const ckm_rows *rows = &space->rows;
    int64_t count = forest->n_alive;
    if (forest->n_merges + count == rows->n_kept) return;
    ckm_block *mark = ckm_mark(context);
    ckm_finder finder;
    int32_t *labels = CKM_NEW(context, int32_t, rows->n);
    ckm_finder_open(context, &finder, space, forest->centroids,
                    (ckm_finder_options){.capacity = count, .at_once = count});
    ckm_finder_load(&finder, count, NULL);
    ckm_finder_label(&finder, labels, NULL);
    for (int32_t row = 0; row < rows->n && !context->status; row++)
        if (ckm_weight(rows, row) == 0 && labels[row] >= 0) record_join(forest, labels[row], row);
    ckm_release(context, mark);
}

/* A column whose values lie within a factor of two can be shifted to zero without rounding. Its
 * centroids then keep the digits that the offset would take. */
static void remove_offsets(ckm_forest *forest) {
    ckm_frame *frame = &forest->space.frame;
    int64_t count = forest->n_alive;
    double *origin = CKM_ZEROS(forest->context, double, frame->filter_stride);
    for (int64_t j = 0; j < frame->d && !ckm_interrupted(forest->context, 0); j++) {
        double first = forest->centroids[j];
        int64_t c = 0;
        while (c < count && fabs(ckm_centroid(forest, c)[j] - first) < fabs(first) / 2) c++;
        double offset = c == count ? first : 0;
        for (c = 0; offset != 0 && c < count; c++) ckm_centroid(forest, c)[j] -= offset;
        origin[j] = frame->origin[j] - offset;
    }
    frame->origin = origin;
}

void ckm_forest_open(ckm_context *context, ckm_forest *forest, const ckm_space *space) {
    *forest = (ckm_forest){.context = context};
    forest->merges = CKM_NEW(context, ckm_merge, space->rows.n);
    if (!context->status) gather_duplicates(forest, space);
    if (!context->status) attach_weightless(forest, space);
    if (!context->status) remove_offsets(forest);
    forest->queries = CKM_NEW(context, int32_t, forest->n_alive);
    forest->neighbors = CKM_NEW(context, int32_t, forest->n_alive);
    forest->costs = CKM_NEW(context, double, forest->n_alive);
}
