/* Turns rows into atoms. For small k a histogram is pruned first, and only the rows in its open
 * bins become atoms, so that most are never sorted. Bins are a power of two wide, which makes their
 * edges, and each value's bin, exact. */
#include "optimal1d/optimal1d.h"

enum {
    SEGMENT_ROWS = 1 << 17,
    MAX_SEGMENTS = 8,
    ROWS_PER_BIN = 16,
    BINS_PER_K2 = 256,
    LEAST_BINS = 1 << 13,
    MOST_BINS = 1 << 16
};
enum { POLL_EVERY = 1 << 16 };

typedef struct {
    double low, high; /* the weights spread to the bin's ends */
} cell;

typedef struct {
    ckm_context *context;
    const ckm_space *space;
    int64_t n_segments, n_cells, first_cell;
    double low[MAX_SEGMENTS], high[MAX_SEGMENTS], cells_per_unit;
    cell *cells;   /* per segment */
    uint8_t *open; /* per cell; NULL if all are */
    ckm_atom *atoms;
    int64_t found[MAX_SEGMENTS]; /* a segment's atoms start at its first row's place */
} screening;

static void find_range(void *job, int64_t task, int worker) {
    screening *self = job;
    const ckm_rows rows = self->space->rows;
    ckm_range part = ckm_piece(rows.n, self->n_segments, task);
    double low[4] = {INFINITY, INFINITY, INFINITY, INFINITY},
           high[4] = {-INFINITY, -INFINITY, -INFINITY, -INFINITY};
    (void)worker;
    for (int64_t first = part.begin; first < part.end; first += 4) {
        CKM_FOR_UNROLLED (int i = 0; i < 4; i++) {
            double value = ckm_value(&rows, CKM_MIN(first + i, part.end - 1)); /* NaN never wins */
            low[i] = CKM_MIN(value, low[i]);
            high[i] = CKM_MAX(value, high[i]);
        }
    }
    self->low[task] = CKM_MIN(CKM_MIN(low[0], low[1]), CKM_MIN(low[2], low[3]));
    self->high[task] = CKM_MAX(CKM_MAX(high[0], high[1]), CKM_MAX(high[2], high[3]));
}

static inline int64_t round_down(double position) {
    int64_t whole = (int64_t)position;
    return whole - ((double)whole > position);
}

static void fill_cells(void *job, int64_t task, int worker) {
    screening *self = job;
    const ckm_rows rows = self->space->rows;
    ckm_range part = ckm_piece(rows.n, self->n_segments, task);
    cell *cells = self->cells + task * self->n_cells;
    double cells_per_unit = self->cells_per_unit;
    for (int64_t row = part.begin, first_cell = self->first_cell; row < part.end; row++) {
        if (row % POLL_EVERY == 0 && ckm_interrupted(self->context, worker)) return;
        double weight = ckm_weight(&rows, row), position = ckm_value(&rows, row) * cells_per_unit;
        if (weight == 0) continue;
        int64_t at = round_down(position);
        cells[at - first_cell].low += weight * ((double)(at + 1) - position);
        cells[at - first_cell].high += weight * (position - (double)at);
    }
}

static void collect_atoms(void *job, int64_t task, int worker) {
    screening *self = job;
    const ckm_rows rows = self->space->rows;
    ckm_range part = ckm_piece(rows.n, self->n_segments, task);
    ckm_atom *next = self->atoms + part.begin;
    const uint8_t *open = self->open;
    double unit = self->space->frame.scale[0], cells_per_unit = self->cells_per_unit;
    for (int64_t row = part.begin, first_cell = self->first_cell; row < part.end; row++) {
        if (row % POLL_EVERY == POLL_EVERY - 1 && ckm_interrupted(self->context, worker)) return;
        double weight = ckm_weight(&rows, row), value = ckm_value(&rows, row);
        if (weight == 0) continue;
        *next = (ckm_atom){value * unit + 0.0, CKM_MAX(weight, CKM_LIGHTEST)}; /* -0 + 0 is 0 */
        next += !open || open[round_down(value * cells_per_unit) - first_cell];
    }
    self->found[task] = next - (self->atoms + part.begin);
}

/* False if the values are too close together for bins with exact edges. */
static bool lay_out_cells(screening *self, int64_t wanted) {
    ckm_parallel(self->context, self->n_segments, 2 * (double)self->space->rows.n, find_range,
                 self);
    double low = INFINITY, high = -INFINITY;
    for (int64_t segment = 0; segment < self->n_segments; segment++) {
        low = CKM_MIN(low, self->low[segment]);
        high = CKM_MAX(high, self->high[segment]);
    }
    double width = (high - low) / (double)wanted;
    /* Rows of weight 0 have no say in the scale, and may lie far outside it. */
    if (!(CKM_MAX(-low, high) * self->space->frame.scale[0] < 0x1p260)) return false;
    if (self->context->status || !(width > 0x1p-900 && width < 0x1p900) ||
        CKM_MAX(-low, high) > width * 0x1p44)
        return false;
    self->cells_per_unit = ldexp(1, -ilogb(width) - 1);
    self->first_cell = round_down(low * self->cells_per_unit);
    self->n_cells = round_down(high * self->cells_per_unit) - self->first_cell + 1;
    return true;
}

/* Marks the open cells and returns the runs, or NULL. */
static ckm_run *prune_cells(screening *self, int64_t k, int64_t *n_runs) {
    ckm_context *context = self->context;
    self->cells = CKM_ZEROS(context, cell, self->n_segments * self->n_cells);
    ckm_bin *bins = CKM_NEW(context, ckm_bin, self->n_cells);
    int32_t *places = CKM_NEW(context, int32_t, self->n_cells);
    uint8_t *open = CKM_ZEROS(context, uint8_t, self->n_cells);
    ckm_parallel(context, self->n_segments, 8 * (double)self->space->rows.n, fill_cells, self);
    if (context->status) return NULL;
    double width = self->space->frame.scale[0] / self->cells_per_unit;
    int64_t count = 0;
    for (int32_t at = 0; at < self->n_cells; at++) {
        double low = (double)(self->first_cell + at) * width;
        bins[count] = (ckm_bin){low, low + width, 0, 0};
        for (int64_t segment = 0; segment < self->n_segments; segment++) {
            bins[count].low_weight += self->cells[segment * self->n_cells + at].low;
            bins[count].high_weight += self->cells[segment * self->n_cells + at].high;
        }
        places[count] = at;
        count += bins[count].low_weight + bins[count].high_weight > 0;
    }
    ckm_run *runs = ckm_prune(context, (ckm_sequence){NULL, bins, count}, k, n_runs);
    for (int64_t r = 0, i = 0; runs && r < *n_runs; r++)
        for (; i < runs[r].end; i++) open[places[i]] = runs[r].open;
    if (runs) self->open = open;
    return runs;
}

ckm_atom *ckm_screen(ckm_context *context, const ckm_space *space, int64_t k, int64_t *count) {
    screening self = {.context = context, .space = space, .n_segments = 1};
    int64_t wanted = CKM_MIN(space->rows.n / ROWS_PER_BIN, MOST_BINS), n_runs = 0;
    while (self.n_segments < MAX_SEGMENTS && space->rows.n > 4 * SEGMENT_ROWS * self.n_segments)
        self.n_segments *= 2;
    if (space->rows.n > SEGMENT_ROWS) self.n_segments = CKM_MAX(self.n_segments, 2);
    self.atoms = CKM_NEW(context, ckm_atom, space->rows.n + 2 * wanted + 4);
    ckm_block *mark = ckm_mark(context);
    ckm_run *runs = NULL;
    if (ckm_can_prune(wanted / 2, k) &&
        lay_out_cells(&self, CKM_MIN(wanted, CKM_MAX(BINS_PER_K2 * k * k, LEAST_BINS))))
        runs = prune_cells(&self, k, &n_runs);
    ckm_parallel(context, self.n_segments, 6 * (double)space->rows.n, collect_atoms, &self);
    *count = 0;
    for (int64_t segment = 0; segment < self.n_segments && !context->status; segment++) {
        const ckm_atom *found =
            self.atoms + ckm_piece(space->rows.n, self.n_segments, segment).begin;
        if (found != self.atoms + *count)
            memmove(self.atoms + *count, found, (size_t)self.found[segment] * sizeof *found);
        *count += self.found[segment];
    }
    for (int64_t r = 0; runs && r < n_runs; r++)
        if (!runs[r].open) *count += ckm_contract(runs[r].bin, self.atoms + *count);
    ckm_release(context, mark);
    return self.atoms;
}
