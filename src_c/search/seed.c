/* Greedy k-means++: each centre is the best of 2 + ln k rows drawn in proportion to weight x D^2,
 * where D^2 is a row's cost at the nearest centre so far, whatever the loss.
 *
 * The textbook form reads all rows k times. Here it runs in stages, each on a sample drawn by D^2.
 * A stage ends when the centres have outgrown its sample, or have taken away most of the cost by
 * which it was drawn. One pass over all rows then brings D up to date. Every figure that steers a
 * choice is exact, so the start is the same on every instruction set. */
#include "search/seed.h"

#include "init/init.h"
#include "search/greedy.h"
#include "search/tuning.h"

/* Only a given centre can be further. Sums of this stay finite. */
static const double FARTHEST = 0x1p960;

/* Lowers each row's D^2 by the centres in `fresh`, and keeps `cells` up to date if it is
 * not NULL. */
static void fold_in(ckm_context *context, const ckm_space *space, const double *centers,
                    ckm_range fresh, double *nearest, int32_t *cells) {
    ckm_block *mark = ckm_mark(context);
    int64_t count = fresh.end - fresh.begin, n = space->rows.n;
    ckm_finder finder;
    ckm_finder_open(context, &finder, space, centers + fresh.begin * space->rows.stride,
                    (ckm_finder_options){.capacity = count, .at_once = count});
    ckm_finder_open_shortcuts(&finder, count, true);
    ckm_finder_load(&finder, count, NULL);
    ckm_finder_update_shortcuts(&finder, true);
    /* The finder numbers its centres from 0. */
    for (int64_t row = 0; cells && row < n; row++) cells[row] -= (int32_t)fresh.begin;
    ckm_finder_lower(&finder, nearest, cells);
    for (int64_t row = 0; cells && row < n; row++) cells[row] += (int32_t)fresh.begin;
    ckm_release(context, mark);
}

/* Puts a sample in the order of its rows' cells, and returns those. */
static const int32_t *sort_by_cell(ckm_context *context, ckm_sample *sample, const int32_t *cells,
                                   int64_t n_cells) {
    int32_t *own = CKM_NEW(context, int32_t, sample->count);
    int32_t *order = CKM_NEW(context, int32_t, sample->count);
    int32_t *starts = CKM_NEW(context, int32_t, n_cells + 1);
    ckm_sample sorted = {sample->count, CKM_NEW(context, int64_t, sample->count),
                         CKM_NEW(context, double, sample->count), .unit = sample->unit};
    if (context->status) return NULL;
    for (int64_t i = 0; i < sample->count; i++) own[i] = cells[sample->picks[i]];
    ckm_sort_by_label(own, sample->count, n_cells, starts, order);
    for (int64_t i = 0; i < sample->count; i++) {
        sorted.picks[i] = sample->picks[order[i]];
        sorted.weights[i] = sample->weights[order[i]];
        own[i] = cells[sorted.picks[i]];
    }
    *sample = sorted;
    return own;
}

static int64_t run_stage(ckm_context *context, const ckm_space *space, double *nearest,
                         const int32_t *cells, ckm_stage stage, ckm_random *random,
                         double *centers) {
    int64_t size = SEED_ROWS_PER_CENTER * CKM_MAX(stage.target, SEED_FIRST_TARGET);
    ckm_sample sample = ckm_draw_sample(context, &space->rows,
                                        (ckm_chances){.size = size, .costs = nearest}, random);
    if (cells && stage.chosen >= SEED_CELLS_FROM)
        stage.cells = sort_by_cell(context, &sample, cells, stage.chosen);
    ckm_space of_sample = ckm_space_of_sample(context, space, sample);
    double *own = CKM_NEW(context, double, sample.count);
    if (context->status || !sample.count) return stage.chosen;
    for (int64_t i = 0; i < sample.count; i++) own[i] = nearest[sample.picks[i]];
    return ckm_choose_greedily(context, &of_sample, own, stage, random, centers);
}

static void seed_by_cost(ckm_context *context, const ckm_space *space, int64_t chosen, int64_t k,
                         double haste, ckm_random *random, double *centers) {
    const ckm_rows *rows = &space->rows;
    double *nearest = CKM_NEW(context, double, rows->n);
    bool by_cells = k >= 2 * SEED_CELLS_FROM && ckm_scores_by_list(rows);
    int32_t *cells = by_cells ? CKM_ZEROS(context, int32_t, rows->n) : NULL;
    if (context->status) return;
    for (int64_t row = 0; row < rows->n; row++) nearest[row] = FARTHEST;
    ckm_stage stage = {.chosen = chosen, .trials = 2 + (int64_t)((1 - haste) * log((double)k))};
    for (int64_t folded = 0; folded < stage.chosen && stage.chosen < k && !context->status;) {
        fold_in(context, space, centers, (ckm_range){folded, stage.chosen}, nearest, cells);
        folded = stage.chosen;
        stage.target = CKM_MIN(k, CKM_MAX(SEED_FIRST_TARGET, SEED_GROWTH * stage.chosen));
        ckm_block *mark = ckm_mark(context);
        int64_t size = SEED_ROWS_PER_CENTER * CKM_MAX(stage.target, SEED_FIRST_TARGET);
        if (rows->n > 2 * size || (by_cells && rows->n > size / 8)) {
            stage.least_share = SEED_LEAST_SHARE;
            stage.chosen = run_stage(context, space, nearest, cells, stage, random, centers);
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

void ckm_seed(ckm_context *context, const ckm_space *space, int64_t k, ckm_start start,
              ckm_random *random, double *centers) {
    if (context->status) return;
    CKM_ASSERT(start.n_given <= k);
    int64_t chosen = start.n_given, stride = space->rows.stride;
    int init = chosen > start.n_fixed ? CKM_INIT_PLUS_PLUS : start.init;
    ckm_block *mark = ckm_mark(context);
    if (chosen) ckm_copy(centers, start.given, chosen * stride);
    if (init == CKM_INIT_RANDOM && chosen < k) {
        ckm_start_random(context, space, k - chosen, random, centers + chosen * stride);
    } else if (init == CKM_INIT_WARD && chosen < k) {
        ckm_start_ward(context, space, k - chosen, random, centers + chosen * stride);
    } else {
        if (!chosen) {
            chosen = 1;
            ckm_start_random(context, space, chosen, random, centers);
        }
        if (chosen < k && init == CKM_INIT_FARTHEST)
            ckm_start_farthest(context, space, chosen, k, centers);
        else if (chosen < k)
            seed_by_cost(context, space, chosen, k, start.haste, random, centers);
    }
    ckm_release(context, mark);
    for (int64_t c = 0; c < k && !context->status; c++)
        if (!ckm_finish_point(space, centers + c * stride, true))
            ckm_fail(context, CKM_ERROR_OVERFLOW);
}

void ckm_seed_state(ckm_state *state, int64_t k, ckm_start start, ckm_random *random) {
    ckm_block *mark = ckm_mark(state->context);
    double *points = CKM_ZEROS(state->context, double, k * state->rows->stride);
    if (start.n_given < ckm_first_free(state))
        start = (ckm_start){start.init, state->centers, ckm_first_free(state),
                            ckm_first_free(state), start.haste};
    ckm_seed(state->context, state->space, k, start, random, points);
    ckm_move_centers(state, points, k);
    ckm_release(state->context, mark);
    state->tracker.expects_twins = start.n_given > 0;
}
