/* Dense rows of contiguous floats or doubles. The kernels do the arithmetic. */
#include "rows/layouts.h"

static size_t value_size(const ckm_rows *rows) {
    return rows->storage.single ? sizeof(float) : sizeof(double);
}

static const void *start_of(const ckm_rows *rows, int64_t row) {
    return (const char *)rows->storage.values +
           row * rows->storage.row_step * (int64_t)value_size(rows);
}

ckm_entries ckm_dense_entries(const ckm_rows *rows, int64_t row) {
    return (ckm_entries){ckm_row_start(&rows->storage, row), rows->storage.column_step, rows->d,
                         NULL};
}

static double magnitude(const ckm_rows *rows, ckm_range range) {
    int64_t run = rows->storage.row_step == rows->d ? range.end - range.begin : 1;
    double largest = 0;
    for (int64_t row = range.begin; row < range.end; row += run) {
        double found =
            rows->kernels->magnitude(start_of(rows, row), rows->storage.single, run * rows->d);
        largest = CKM_MAX(largest, found);
    }
    return largest;
}

static double sum_squares(const ckm_rows *rows, int64_t row) {
    return rows->kernels->sum_squares(start_of(rows, row), rows->storage.single, rows->d);
}

static void prefetch(const ckm_rows *rows, int64_t row) {
    ckm_prefetch_dense(&rows->storage, rows->d, row);
}

void ckm_dense_load(const ckm_storage *storage, int64_t d, int64_t row, double *point) {
    const ckm_storage dense = *storage;
    for (int64_t j = 0; j < d; j++) point[j] = ckm_stored_value(&dense, row * dense.row_step + j);
    if (!dense.gains) return;
    double offset = dense.offsets[row], gain = dense.gains[row];
    for (int64_t j = 0; j < d; j++) point[j] = (point[j] - offset) * gain;
}

static void load(const ckm_rows *rows, int64_t row, double *point) {
    ckm_dense_load(&rows->storage, rows->d, row, point);
}

typedef struct {
    const ckm_rows *rows;
    const int64_t *picks;
    int64_t count, n_tasks;
    ckm_row_copier *copier;
    char *values;
} copying;

static void copy_part(void *job, int64_t task, int worker) {
    const copying *self = job;
    self->copier(self->rows, self->picks, ckm_piece(self->count, self->n_tasks, task),
                 self->values);
    (void)worker;
}

void *ckm_copy_rows(ckm_context *context, const ckm_rows *rows, const int64_t *picks, int64_t count,
                    ckm_row_copier *copier) {
    enum { CYCLES_PER_ROW = 16 };
    char *values = ckm_alloc(context, count, (size_t)rows->d * value_size(rows));
    if (!count) return values;
    double work = (double)count * (CYCLES_PER_ROW + (double)rows->d);
    copying self = {rows, picks, count, ckm_task_count(context, count, work), copier, values};
    ckm_parallel(context, self.n_tasks, work, copy_part, &self);
    return values;
}

static void copy_plainly(const ckm_rows *rows, const int64_t *picks, ckm_range part, char *values) {
    enum { AHEAD = 8 };
    size_t bytes = (size_t)rows->d * value_size(rows);
    for (int64_t i = part.begin; i < part.end; i++) {
        if (i + AHEAD < part.end) prefetch(rows, picks[i + AHEAD]);
        memcpy(values + (size_t)i * bytes, start_of(rows, picks[i]), bytes);
    }
}

static void gather(ckm_context *context, const ckm_rows *rows, const int64_t *picks, int64_t count,
                   ckm_storage *copy) {
    copy->values = ckm_copy_rows(context, rows, picks, count, copy_plainly);
    copy->row_step = rows->d;
}

void ckm_dense_annotate(const ckm_frame *frame, double *point) {
    for (int64_t j = frame->d; j < frame->stride; j++) point[j] = 0;
}

static double distance(const ckm_rows *rows, const ckm_frame *frame, int64_t row,
                       const double *point) {
    return rows->kernels->distance(&rows->storage, frame, row, point);
}

static void own_distances(const ckm_rows *rows, const ckm_frame *frame, const ckm_tile *tile,
                          const double *points, double *out) {
    rows->kernels->distances(&rows->storage, frame, tile->rows, tile->labels, tile->count, points,
                             out);
}

/* Any point will do. */
void ckm_dense_make_anchor(const ckm_rows *rows, int64_t member, double *point) {
    (void)rows;
    (void)member;
    (void)point;
}

static void tally(const ckm_rows *rows, const ckm_frame *frame, ckm_transfer *transfers,
                  int64_t count, const ckm_ledger *ledger) {
    rows->kernels->tally(&rows->storage, frame, transfers, count, ledger);
}

void ckm_dense_place(const ckm_frame *frame, const double *points, ckm_range range,
                     ckm_panel *panel) {
    double factor = frame->by_differences ? 1 : -2;
    for (int64_t c = range.begin; c < range.end; c++) {
        const double *point = points + c * frame->stride;
        float *values = panel->values + c * panel->stride;
        if (panel->lengths[c] == CKM_PARKED) {
            memset(values, 0, (size_t)frame->d * sizeof *values);
            values[0] = sqrtf(CKM_PARKED) * (float)factor;
            continue;
        }
        for (int64_t j = 0; j < frame->d; j++)
            values[j] = (float)((point[j] - frame->origin[j]) * frame->filter_scale[j] * factor);
    }
}

static void pack(const ckm_rows *rows, const ckm_frame *frame, ckm_tile *tile) {
    rows->kernels->pack(&rows->storage, frame, tile);
}

void ckm_dense_score(const ckm_rows *rows, const ckm_frame *frame, const ckm_panel *panel,
                     const int32_t *ids, int64_t count, ckm_tile *tile) {
    (void)frame;
    rows->kernels->score(panel, ids, count, tile);
}

static float filter_row(const ckm_rows *rows, const ckm_frame *frame, int64_t row, float *out) {
    return rows->kernels->filter_row(&rows->storage, frame, row, out);
}

CKM_INLINE void transpose_as(int type, const ckm_rows *rows, const ckm_tile *tile,
                             double *columns) {
    enum { AT_ONCE = 4 }; /* rows; every tile holds a multiple of it */
    const ckm_storage dense = rows->storage;
    int64_t lanes = rows->kernels->tile_rows, d = rows->d;
    for (int lane = 0; lane < tile->count; lane += AT_ONCE) {
        int64_t firsts[AT_ONCE];
        for (int i = 0; i < AT_ONCE; i++)
            firsts[i] = tile->rows[CKM_MIN(lane + i, tile->count - 1)] * dense.row_step;
        for (int64_t j = 0; j < d; j++) {
            double values[AT_ONCE];
            CKM_FOR_UNROLLED (int i = 0; i < AT_ONCE; i++)
                values[i] = ckm_read_value(dense.values, type, firsts[i] + j * dense.column_step);
            memcpy(columns + j * lanes + lane, values, sizeof values);
        }
    }
}

void ckm_rows_transpose(const ckm_rows *rows, const ckm_tile *tile, double *columns) {
    CKM_ASSERT(!rows->storage.starts && !rows->storage.gains);
    if (rows->storage.type == CKM_FLOAT64)
        transpose_as(CKM_FLOAT64, rows, tile, columns);
    else if (rows->storage.type == CKM_FLOAT32)
        transpose_as(CKM_FLOAT32, rows, tile, columns);
    else
        transpose_as(rows->storage.type, rows, tile, columns);
}

const ckm_layout ckm_dense_layout = {
    .entries = ckm_dense_entries,
    .magnitude = magnitude,
    .sum_squares = sum_squares,
    .prefetch = prefetch,
    .load = load,
    .gather = gather,
    .annotate = ckm_dense_annotate,
    .distance = distance,
    .own_distances = own_distances,
    .make_anchor = ckm_dense_make_anchor,
    .tally = tally,
    .place = ckm_dense_place,
    .pack = pack,
    .score = ckm_dense_score,
    .filter_row = filter_row,
};
