/* Greedy k-means++: each centre is the best of 2 + ln k rows drawn in proportion to weight x D^2,
 * where D is the distance to the nearest centre so far.
 *
 * The textbook form reads all rows k times. Here it runs in stages, each on a sample drawn by D^2.
 * A stage ends when the centres have outgrown its sample, or have taken away most of the cost by
 * which it was drawn. One pass over all rows then brings D up to date. Every figure that steers a
 * choice is exact, so the start is the same on every instruction set. */
#include "init/init.h"
#include "rows/sample.h"
#include "search/finder.h"

/* With 32 rows to a centre, starts on the SIPU sets and on blobs in 2 to 128 columns were as good
 * as those chosen on all rows. */
enum { ROWS_PER_CENTER = 32, FIRST_TARGET = 32, GROWTH = 4 };
static const double LEAST_SHARE = 1.0 / 16;
/* Only a given centre can be further. Sums of this stay finite. */
static const double FARTHEST = 0x1p960;

/* Lowers each row's D^2 by `count` more centres. */
static void fold_in(ckm_context *context, const ckm_space *space, const double *centers,
                    int64_t count, double *nearest) {
    ckm_block *mark = ckm_mark(context);
    ckm_finder finder;
    ckm_finder_open(context, &finder, space, centers,
                    (ckm_finder_options){.capacity = count, .at_once = count});
    ckm_finder_load(&finder, count, NULL);
    ckm_finder_lower(&finder, nearest);
    ckm_release(context, mark);
}

static int64_t run_stage(ckm_context *context, const ckm_space *space, double *nearest,
                         ckm_stage stage, ckm_random *random, double *centers) {
    int64_t size = ROWS_PER_CENTER * CKM_MAX(stage.target, FIRST_TARGET);
    ckm_sample sample = ckm_draw_sample(context, &space->rows, nearest, size, random);
    ckm_space of_sample = ckm_space_of(
        space, ckm_rows_subset(context, &space->rows, sample.picks, sample.count, sample.weights));
    double *own = CKM_NEW(context, double, sample.count);
    if (context->status || !sample.count) return stage.chosen;
    for (int64_t i = 0; i < sample.count; i++) own[i] = nearest[sample.picks[i]];
    return ckm_choose_greedily(context, &of_sample, own, stage, random, centers);
}

void ckm_start_plus_plus(ckm_context *context, const ckm_space *space, int64_t chosen, int64_t k,
                         ckm_random *random, double *centers) {
    const ckm_rows *rows = &space->rows;
    double *nearest = CKM_NEW(context, double, rows->n);
    if (context->status) return;
    for (int64_t row = 0; row < rows->n; row++) nearest[row] = FARTHEST;
    ckm_stage stage = {.chosen = chosen, .trials = 2 + (int64_t)log((double)k)};
    for (int64_t folded = 0; folded < stage.chosen && stage.chosen < k && !context->status;) {
        fold_in(context, space, centers + folded * rows->stride, stage.chosen - folded, nearest);
        folded = stage.chosen;
        stage.target = CKM_MIN(k, CKM_MAX(FIRST_TARGET, GROWTH * stage.chosen));
        ckm_block *mark = ckm_mark(context);
        if (rows->n > 2 * ROWS_PER_CENTER * CKM_MAX(stage.target, FIRST_TARGET)) {
            stage.least_share = LEAST_SHARE;
            stage.chosen = run_stage(context, space, nearest, stage, random, centers);
        } else {
            stage.least_share = 0;
            stage.target = k;
            stage.chosen = ckm_choose_greedily(context, space, nearest, stage, random, centers);
        }
        ckm_release(context, mark);
    }
    /* What distances remain are too small for doubles. */
    if (stage.chosen < k) ckm_start_farthest(context, space, stage.chosen, k, centers);
}
