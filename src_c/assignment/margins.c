/* The nearest centre of millions of rows, without bounds that take more memory than the labels.
 *
 * A full pass notes each row's *margin*: how much further than its own centre the next one is, at
 * least. While its own centre and any other have together moved less than that since, the row keeps
 * its label (Hamerly's test). Only the other rows need another look, so the update that follows a
 * pass does not cost a second one. Margins come from the filter, but the labels are exact, and rows
 * are moved in their order, so no result depends on them. */
#include "assignment/assignments.h"

/* A margin is kept as a byte, with four grades to each of 64 powers of two in filter space. */
enum { GRADE_SHIFT = 21, FIRST_GRADE = (127 - 30) * 4 };

typedef struct {
    int32_t *doubtful, *fresh; /* positions within the block; a new label per position */
    int64_t first_row, count;
} block;

typedef struct {
    ckm_state *state;
    uint8_t *margins;
    double *seen;  /* the centres at the full pass */
    float *drifts; /* since then */
    int32_t *bars; /* per cluster, and valid at -1: a row whose margin is above it stays */
    block *blocks; /* those that are scanned side by side */
    int64_t n_blocks;
} margins;

/* A higher grade means a longer distance. */
static inline uint8_t grade_of(float distance) {
    int32_t grade = (int32_t)(ckm_bits_of_float(CKM_MAX(distance, 0)) >> GRADE_SHIFT) - FIRST_GRADE;
    return (uint8_t)CKM_MAX(CKM_MIN(grade, UINT8_MAX), 0);
}

static void store_margins(void *job, const ckm_tile *tile) {
    const margins *self = job;
    int32_t *labels = self->state->labels;
    uint8_t grades[CKM_MAX_TILE_ROWS], *stored = self->margins;
    int filled = tile->count, lanes = self->state->rows->kernels->tile_rows;
    for (int lane = 0; lane < lanes; lane++)
        grades[lane] = grade_of(tile->lower[lane] - tile->upper[lane]);
    for (int lane = 0; lane < filled; lane++) {
        int64_t row = tile->rows[lane];
        labels[row] = tile->labels[lane];
        stored[row] = grades[lane];
    }
}

static double pass_work(const ckm_state *state) { return ckm_pass_work(state->rows, state->k); }

static void restart(ckm_state *state) {
    margins *self = state->of_assignment;
    ckm_finder *finder = &state->tracker.finder;
    ckm_finder_load(finder, state->k, NULL);
    ckm_finder_update_shortcuts(finder, true);
    ckm_copy(self->seen, state->centers, state->k * state->rows->stride);
    ckm_finder_pass(finder, state->labels, store_margins, self);
    state->work += pass_work(state);
}

static void set_bars(margins *self) {
    const ckm_state *state = self->state;
    float largest = 0, second = 0;
    for (int64_t c = 0; c < state->k; c++) {
        double shift = ckm_point_distance(state->space, ckm_center(state, c),
                                          self->seen + c * state->rows->stride);
        self->drifts[c] = ckm_most_root(state->space, shift);
        second = CKM_MAX(second, CKM_MIN(largest, self->drifts[c]));
        largest = CKM_MAX(largest, self->drifts[c]);
    }
    self->bars[-1] = -1;
    for (int64_t c = 0; c < state->k; c++) {
        float own = self->drifts[c], rival = own == largest ? second : largest;
        self->bars[c] = grade_of((own + rival) * CKM_ROUND_UP);
    }
}

static void store_fresh(void *job, const ckm_tile *tile) {
    block *own = job;
    for (int lane = 0; lane < tile->count; lane++)
        own->fresh[tile->rows[lane] - own->first_row] = tile->labels[lane];
}

/* Leaves on the block's list the rows whose label changes. */
static void scan_block(void *job, int64_t task, int worker) {
    const margins *self = job;
    const ckm_state *state = self->state;
    block *own = &self->blocks[task];
    const int32_t *labels = state->labels + own->first_row, *bars = self->bars;
    uint8_t *grades = self->margins + own->first_row;
    int32_t *doubtful = own->doubtful;
    int64_t length = CKM_MIN(CKM_BLOCK_ROWS, state->rows->n - own->first_row), count = 0;
    for (int32_t i = 0; i < length; i++) {
        doubtful[count] = i;
        count += grades[i] <= bars[labels[i]];
    }
    ckm_finder_scan(&state->tracker.finder,
                    (ckm_listing){own->first_row, count, doubtful, state->labels}, worker,
                    store_fresh, own);
    int64_t changes = 0;
    for (int64_t i = 0; i < count; i++) {
        int32_t at = doubtful[i];
        if (own->fresh[at] == labels[at]) continue;
        grades[at] = 0; /* its margin belonged to its old label */
        doubtful[changes++] = at;
    }
    own->count = changes;
}

static int64_t move_changed(ckm_state *state, const block *own) {
    enum { AHEAD = 8 };
    const ckm_rows *rows = state->rows;
    int64_t changes = 0;
    for (int64_t i = 0; i < own->count; i++) {
        if (i + AHEAD < own->count)
            rows->layout->prefetch(rows, own->first_row + own->doubtful[i + AHEAD]);
        int64_t row = own->first_row + own->doubtful[i];
        int32_t label = own->fresh[own->doubtful[i]];
        if (ckm_weight(rows, row) > 0) {
            state->loss->move(state, row, label);
            changes++;
        }
        state->labels[row] = label;
    }
    return changes;
}

static int64_t follow(ckm_state *state) {
    margins *self = state->of_assignment;
    ckm_context *context = state->context;
    int64_t n = state->rows->n, changes = 0;
    ckm_finder_load(&state->tracker.finder, state->k, NULL);
    ckm_finder_update_shortcuts(&state->tracker.finder, false);
    set_bars(self);
    for (int64_t row = 0; row < n && !context->status;) {
        int64_t n_blocks = 0;
        for (; n_blocks < self->n_blocks && row < n; row += CKM_BLOCK_ROWS)
            self->blocks[n_blocks++].first_row = row;
        ckm_parallel(context, n_blocks, pass_work(state), scan_block, self);
        for (int64_t i = 0; i < n_blocks && !context->status; i++)
            changes += move_changed(state, &self->blocks[i]);
    }
    state->loss->review(state);
    state->work += pass_work(state);
    return changes;
}

static const ckm_assignment by_margins = {
    .restart = restart,
    .follow = follow,
    .pass_work = pass_work,
};

void ckm_assign_by_margins(ckm_state *state) {
    enum { BLOCKS_PER_THREAD = 4 };
    ckm_context *context = state->context;
    int64_t n = state->rows->n, block_rows = CKM_MIN(n, CKM_BLOCK_ROWS);
    margins *self = CKM_ZEROS(context, margins, 1);
    if (!self) return;
    CKM_ASSERT(state->counted == state->labels);
    self->state = state;
    self->margins = CKM_ZEROS(context, uint8_t, n);
    self->seen = CKM_NEW(context, double, state->capacity * state->rows->stride);
    self->drifts = CKM_NEW(context, float, state->capacity);
    int32_t *bars = CKM_NEW(context, int32_t, state->capacity + 1);
    self->n_blocks =
        CKM_MIN(BLOCKS_PER_THREAD * context->n_threads, ckm_divide_up(n, CKM_BLOCK_ROWS));
    self->blocks = CKM_NEW(context, block, self->n_blocks);
    for (int64_t i = 0; i < self->n_blocks && !context->status; i++) {
        self->blocks[i].doubtful = CKM_NEW(context, int32_t, block_rows + 1);
        self->blocks[i].fresh = CKM_NEW(context, int32_t, block_rows);
    }
    if (context->status) return;
    self->bars = bars + 1;
    state->assignment = &by_margins;
    state->of_assignment = self;
}
