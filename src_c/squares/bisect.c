/* Cuts some rows in two, by a few steps of 2-means. The first cut is the plane through their mean
 * that faces one of them. Only one half is summed, since the other's mean follows from it. */
#include "runtime/tuned.h"
#include "squares/squares.h"

enum { ROWS_AT_ONCE = 64, ROWS_AHEAD = 4 };

typedef struct {
    const ckm_state *state;
    ckm_bisection *cut;
    double *first, *second, *mean, *anchor, *record;
    bool is_in_bytes; /* the rows' byte copies stand in for them */
} bisecting;

/* ---- On byte copies ---- */

static const ckm_finder *finder_of(const bisecting *self) { return &self->state->tracker.finder; }
static ckm_tile *tile_of(const bisecting *self) {
    return &finder_of(self)->tiles[self->cut->worker];
}

static ckm_single_row copy_at(const bisecting *self, int64_t at) {
    return ckm_read_single_row(finder_of(self), self->cut->rows[at], tile_of(self));
}

static double average_bytes(const bisecting *self, double *mean) {
    const ckm_frame *frame = &self->state->space->frame;
    const ckm_bisection *cut = self->cut;
    float *sums = tile_of(self)->columns;
    double whole = 0;
    memset(sums, 0, (size_t)frame->filter_stride * sizeof *sums);
    for (int64_t at = 0; at < cut->count; at++) {
        if (at + ROWS_AHEAD < cut->count && cut->sides[at + ROWS_AHEAD])
            ckm_prefetch_scored(finder_of(self), cut->rows[at + ROWS_AHEAD]);
        if (!cut->sides[at]) continue;
        ckm_single_row own = copy_at(self, at);
        double weight = ckm_weight(self->state->rows, cut->rows[at]);
        finder_of(self)->panel.coder->blend(sums, 1, own.codes, (float)weight * own.rounding.unit,
                                            frame->filter_stride);
        whole += own.length < CKM_FAR_ROW ? weight : NAN;
    }
    for (int64_t j = 0; j < frame->d; j++)
        mean[j] = frame->origin[j] + sums[j] / (whole * frame->filter_scale[j]);
    return whole;
}

static int64_t take_sides_in_bytes(const bisecting *self) {
    const ckm_space *space = self->state->space;
    const ckm_bisection *cut = self->cut;
    const int32_t ids[2] = {0, 1};
    float *values = tile_of(self)->columns, units[2], lengths[2], errors[2], scores[2];
    ckm_panel pair = finder_of(self)->panel;
    pair.codes = tile_of(self)->code_columns;
    pair.units = units;
    pair.copy_lengths = lengths;
    pair.copy_errors = errors;
    for (int half = 0; half < 2; half++) {
        const double *point = half ? self->second : self->first;
        for (int64_t j = 0; j < pair.d; j++)
            values[j] = (float)((point[j] - space->frame.origin[j]) * space->frame.filter_scale[j]);
        ckm_copy_center(&pair, half, values, 1,
                        (float)space->rows.kernels->sum_squares(values, true, pair.d));
    }
    int64_t count = 0;
    for (int64_t at = 0; at < cut->count; at++) {
        ckm_single_row own = copy_at(self, at);
        pair.coder->score_row(&pair, &own, ids, 2, scores);
        count += cut->sides[at] = scores[0] < scores[1];
    }
    return count;
}

/* Whether copies can tell the first point, which is a row, from the mean. */
static bool can_trust_bytes(const bisecting *self) {
    const ckm_space *space = self->state->space;
    double distance = ckm_point_distance(space, self->first, self->mean),
           unit = space->frame.filter_unit;
    return distance <= DBL_MAX &&
           distance * unit * unit >=
               ckm_least_trusted(copy_at(self, self->cut->facing).rounding.unit);
}

/* ---- On any rows ---- */

/* Returns the weight of the rows whose side is 1, and writes their mean. */
static double average(bisecting *self, double *mean) {
    if (self->is_in_bytes) return average_bytes(self, mean);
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

/* Gives the side 1 to the rows that are nearer to the first point, and returns their number. */
static int64_t take_sides(const bisecting *self) {
    if (self->is_in_bytes) return take_sides_in_bytes(self);
    const ckm_space *space = self->state->space;
    const ckm_rows *rows = &space->rows;
    const ckm_bisection *cut = self->cut;
    ckm_tile *tile = tile_of(self);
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
    bisecting self = {state,
                      cut,
                      .first = cut->room,
                      .second = cut->room + stride,
                      .mean = cut->room + 2 * stride,
                      .anchor = cut->room + 3 * stride,
                      .record = cut->room + 4 * stride};
    ckm_load_row(space, cut->rows[cut->facing], self.first);
    ckm_copy(self.anchor, self.first, stride);
    rows->layout->make_anchor(rows, -1, self.anchor);
    memset(cut->sides, 1, (size_t)cut->count);
    self.is_in_bytes = ckm_has_bytes(finder_of(&self));
    double whole = average(&self, self.mean), ratio = 1;
    if (self.is_in_bytes && !can_trust_bytes(&self)) {
        self.is_in_bytes = false;
        whole = average(&self, self.mean);
    }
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
