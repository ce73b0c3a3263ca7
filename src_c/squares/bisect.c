/* Cuts some rows in two, by a few steps of 2-means. The first cut is the plane through their mean
 * that faces one of them. Only one half is summed, since the other's mean follows from it. */
#include "runtime/tuned.h"
#include "squares/squares.h"

enum { ROWS_AT_ONCE = 64 };

typedef struct {
    const ckm_state *state;
    ckm_bisection *cut;
    double *first, *second, *mean, *anchor, *record;
} bisecting;

/* Returns the weight of the rows whose side is 1, and writes their mean. */
static double average(bisecting *self, double *mean) {
    const ckm_space *space = self->state->space;
    const ckm_rows *rows = &space->rows;
    const ckm_bisection *cut = self->cut;
    ckm_ledger ledger = {self->record, 0, self->anchor};
    ckm_transfer transfers[ROWS_AT_ONCE];
    ckm_clear(self->record, rows->stride + CKM_TOTALS);
    for (int64_t i = 0; i < cut->count;) {
        int64_t count = 0;
        for (; i < cut->count && count < ROWS_AT_ONCE; i++) {
            transfers[count] = (ckm_transfer){cut->rows[i], 0, ckm_weight(rows, cut->rows[i]), 0};
            count += cut->sides[i];
        }
        rows->layout->tally(rows, &space->frame, transfers, count, &ledger);
    }
    double weight = self->record[rows->stride + CKM_WEIGHT], lightness = 1 / weight;
    for (int64_t j = 0; j < rows->d; j++)
        mean[j] = self->anchor[j] + self->record[j] * lightness * space->unscale[j];
    return weight;
}

/* Gives the side 1 to the rows that are nearer to the first point, and returns how many they are. */
static int64_t take_sides(const bisecting *self) {
    const ckm_space *space = self->state->space;
    const ckm_rows *rows = &space->rows;
    const ckm_bisection *cut = self->cut;
    ckm_tile *tile = &self->state->tracker.finder.tiles[cut->worker];
    double to_first[CKM_MAX_TILE_ROWS], to_second[CKM_MAX_TILE_ROWS];
    int64_t count = 0;
    rows->layout->annotate(&space->frame, self->first);
    rows->layout->annotate(&space->frame, self->second);
    memset(tile->labels, 0, sizeof tile->labels);
    for (int64_t at = 0; at < cut->count; at += tile->count) {
        tile->count = (int)CKM_MIN(rows->kernels->tile_rows, cut->count - at);
        for (int lane = 0; lane < tile->count; lane++) tile->rows[lane] = cut->rows[at + lane];
        rows->layout->own_distances(rows, &space->frame, tile, self->first, to_first);
        rows->layout->own_distances(rows, &space->frame, tile, self->second, to_second);
        for (int lane = 0; lane < tile->count; lane++)
            count += cut->sides[at + lane] = to_first[lane] < to_second[lane];
    }
    return count;
}

static void bring_first_half_to_front(ckm_bisection *cut) {
    for (int64_t i = 0, front = 0; i < cut->count; i++) {
        int32_t row = cut->rows[i];
        cut->rows[i] = cut->rows[front];
        cut->rows[front] = row;
        front += cut->sides[i];
    }
}

/* Each half that leaves a fixed centre gains its weight times its mean's squared distance from it.
 * The half that gains more becomes the first. */
static double leave_fixed(bisecting *self, double whole, double ratio) {
    const ckm_space *space = self->state->space;
    ckm_bisection *cut = self->cut;
    double first = ratio * ckm_point_distance(space, self->first, cut->fixed);
    double second = ckm_point_distance(space, self->second, cut->fixed);
    if (second > first) {
        for (int64_t i = 0; i < cut->count; i++) cut->sides[i] ^= 1;
        cut->first_count = cut->count - cut->first_count;
    }
    return whole / (1 + ratio) * CKM_MAX(first, second);
}

/* The second mean balances the first, whose weight is `ratio` times its own. */
static void place_second(bisecting *self, double ratio) {
    for (int64_t j = 0; j < self->state->rows->d; j++)
        self->second[j] = self->mean[j] + ratio * (self->mean[j] - self->first[j]);
}

double ckm_bisect(const ckm_state *state, ckm_bisection *cut) {
    const ckm_space *space = state->space;
    const ckm_rows *rows = state->rows;
    int64_t stride = rows->stride;
    bisecting self = {state, cut, .first = cut->room, .second = cut->room + stride,
                      .mean = cut->room + 2 * stride, .anchor = cut->room + 3 * stride,
                      .record = cut->room + 4 * stride};
    ckm_load_row(space, cut->rows[cut->facing], self.first);
    ckm_copy(self.anchor, self.first, stride);
    rows->layout->make_anchor(rows, -1, self.anchor);
    memset(cut->sides, 1, (size_t)cut->count);
    double whole = average(&self, self.mean), ratio = 1;
    place_second(&self, ratio);
    for (double steps = ckm_tuned("bisection.steps", 2); steps > 0; steps--) {
        cut->first_count = take_sides(&self);
        if (cut->first_count == 0 || cut->first_count == cut->count) return 0;
        double weight = average(&self, self.first);
        if (!(weight < whole)) return 0;
        ratio = weight / (whole - weight);
        place_second(&self, ratio);
    }
    double gain = cut->fixed ? leave_fixed(&self, whole, ratio)
                             : whole * ratio * ckm_point_distance(space, self.first, self.mean);
    bring_first_half_to_front(cut);
    return gain <= DBL_MAX ? gain : 0;
}
