/* The caller's rows, checked and read in place, behind one read-only interface.
 *
 * A *point* is `stride` doubles in the caller's units: a centre, or a row after normalising. Its
 * first d are coordinates. The rest are zero, or notes that the layout keeps for itself. */
#ifndef CKM_ROWS_H
#define CKM_ROWS_H

#include "kernels/kernels.h"
#include "runtime/context.h"

typedef struct ckm_rows ckm_rows;
typedef struct ckm_room_pool ckm_room_pool;

/* A row's stored values are at first, first + step, ... Without `columns` they fill
 * every column. */
typedef struct {
    int64_t first, step, count;
    const int32_t *columns;
} ckm_entries;

/* What rows provide in place of a filter, if their cost is not a squared distance. Such a cost is
 * always computed exactly, and stands wherever the library speaks of an exact squared distance. */
typedef struct {
    /* One cell of a row, by which rows are compared. A missing one is infinity. */
    double (*cell)(const ckm_rows *rows, int64_t row, int64_t column);
    double (*point_distance)(const ckm_rows *rows, const double *a, const double *b);
    /* Writes to panel->modes what `measure` wants to know of the centres in `range`. */
    void (*place)(const ckm_rows *rows, const double *points, ckm_range range, ckm_panel *panel);
    /* Fills tile->exact for the first `count` centres. It may use tile->exact_columns, which has
     * room for two copies of the tile's rows. */
    void (*measure)(const ckm_rows *rows, const ckm_panel *panel, const double *points,
                    int64_t count, ckm_tile *tile);
    /* As the `direct` kernel, between rows that are written as their cells. A column counts only
     * where both have it. */
    void (*direct)(const ckm_rows *rows, const double *columns, const double *others, int64_t count,
                   double *out);
    /* The cycles to measure all rows against k centres. */
    double (*pass_work)(const ckm_rows *rows, int64_t k);
} ckm_exact_costs;

/* What a layout of rows provides. */
typedef struct {
    bool is_widened; /* a tile needs room for a plain copy of its rows */
    ckm_entries (*entries)(const ckm_rows *rows, int64_t row);
    /* At least the largest |value| of some rows and under twice it; infinity if one is NaN. */
    double (*magnitude)(const ckm_rows *rows, ckm_range range);
    double (*sum_squares)(const ckm_rows *rows, int64_t row);
    void (*prefetch)(const ckm_rows *rows, int64_t row);
    /* Writes a row's d coordinates. */
    void (*load)(const ckm_rows *rows, int64_t row, double *point);
    /* Copies some rows' values, for a subset. Widened rows take NULL for all. */
    void (*gather)(ckm_context *context, const ckm_rows *rows, const int64_t *picks, int64_t count,
                   ckm_storage *copy);

    /* Writes the notes of a point whose coordinates have changed. */
    void (*annotate)(const ckm_frame *frame, double *point);
    double (*distance)(const ckm_rows *rows, const ckm_frame *frame, int64_t row,
                       const double *point);
    /* From each row of a tile to the point that its label names. */
    void (*own_distances)(const ckm_rows *rows, const ckm_frame *frame, const ckm_tile *tile,
                          const double *points, double *out);
    /* Makes a point one that `tally` can sum about, as near as possible to where it is. `member` is
     * a row of its cluster, or -1. */
    void (*make_anchor)(const ckm_rows *rows, int64_t member, double *point);
    void (*tally)(const ckm_rows *rows, const ckm_frame *frame, ckm_transfer *transfers,
                  int64_t count, const ckm_ledger *ledger);

    /* Writes to the panel the centres in `range`, whose lengths are there. */
    void (*place)(const ckm_frame *frame, const double *points, ckm_range range, ckm_panel *panel);
    void (*pack)(const ckm_rows *rows, const ckm_frame *frame, ckm_tile *tile);
    void (*score)(const ckm_rows *rows, const ckm_frame *frame, const ckm_panel *panel,
                  const int32_t *ids, int64_t count, ckm_tile *tile);
    /* NULL if writing a row out in full would cost more than scoring it. Such a layout has its
     * filter's origin at zero, and scores all centres or none. */
    float (*filter_row)(const ckm_rows *rows, const ckm_frame *frame, int64_t row, float *out);

    /* NULL, or it takes the place of the four functions above, and of those that surveys and
     * tallies call. */
    const ckm_exact_costs *unfiltered;
} ckm_layout;

struct ckm_rows {
    const ckm_layout *layout;
    const ckm_kernels *kernels;
    ckm_storage storage;  /* for the layout alone */
    ckm_room_pool *rooms; /* likewise */
    int64_t n, d, stride;
    double entries;       /* per row, on average */
    int64_t most_entries; /* in any row */
    int metric;
    bool single; /* centres are rounded to floats */

    /* Columns that no row uses may have been left out. Then `column_numbers` is not NULL. */
    int64_t callers_d;
    const int32_t *column_numbers;

    const double *weights;
    double weight_unit;     /* the power of two that brings the largest weight near 1 */
    const uint8_t *omitted; /* NULL, or non-zero for rows with NaN */
    int64_t n_kept;
    const double *demands; /* NULL, or for limits on loads; 0 for an omitted row */
    bool all_matter; /* every row must have a centre in reach, so no sample can stand for them */
};

/* ---- Opening (open.c) ---- */

/* Describes the matrix and checks its indices and weights. Its values are not read. */
void ckm_rows_open(ckm_context *context, ckm_rows *rows, const ckm_matrix *matrix);

/* Replaces rows that are widened at each reading, or lie far apart, by a plain copy, if it is no
 * larger than this. */
void ckm_rows_make_plain(ckm_context *context, ckm_rows *rows, double most_bytes);

/* Checks the weights and sets weight_unit. It is needed again once rows have been omitted. */
void ckm_rows_weigh(ckm_context *context, ckm_rows *rows);

/* Finishes the opening by reading every value (survey.c). Returns the largest |value| / divisor, or
 * more; under cosine and correlation, 1. */
double ckm_rows_survey(ckm_context *context, ckm_rows *rows, const ckm_matrix *matrix);

/* Leaves out columns that neither a row nor one of the count x d `centers` uses, if that pays. */
void ckm_rows_drop_unused(ckm_context *context, ckm_rows *rows, const double *centers,
                          int64_t count);

/* The rows `picks`, none of them omitted, with these weights or all of weight 1. Weights are in the
 * units of ckm_weight. The values are copied, so that passes over them stay in cache. */
ckm_rows ckm_rows_subset(ckm_context *context, const ckm_rows *rows, const int64_t *picks,
                         int64_t count, const double *weights);

/* The same, but a large share of many wide rows is read where it lies, for as long as `picks`
 * lives. The bits of every result stay the same. */
ckm_rows ckm_rows_of_sample(ckm_context *context, const ckm_rows *rows, const int64_t *picks,
                            int64_t count, const double *weights);

/* Points that lie `step` doubles apart as rows, with these weights or all of weight 1. */
ckm_rows ckm_rows_of_points(const ckm_rows *rows, const double *points, int64_t count, int64_t step,
                            const double *weights);

/* The offset and gain that bring d values to unit length. False if they have no direction. */
bool ckm_find_direction(const double *values, int64_t d, int metric, double *offset, double *gain);

/* The widest range of a column, over its divisor, among the rows of positive weight (survey.c). */
double ckm_rows_span(ckm_context *context, const ckm_rows *rows, const double *divisors);

/* ---- Reading ---- */

static inline bool ckm_is_omitted(const ckm_rows *rows, int64_t row) {
    return rows->omitted && rows->omitted[row];
}

static inline double ckm_weight(const ckm_rows *rows, int64_t row) {
    CKM_ASSERT(row >= 0 && row < rows->n);
    if (ckm_is_omitted(rows, row)) return 0;
    return rows->weights ? rows->weights[row] * rows->weight_unit : 1;
}

/* Writes the values of a tile's dense rows to columns[j * tile_rows + lane] (dense.c). */
void ckm_rows_transpose(const ckm_rows *rows, const ckm_tile *tile, double *columns);

/* The i-th stored value of a row. */
static inline double ckm_entry(const ckm_rows *rows, ckm_entries entries, int64_t i) {
    return ckm_read_value(rows->storage.values, rows->storage.type,
                          entries.first + i * entries.step);
}

/* What the stored values of a sparse row are multiplied by. */
static inline double ckm_row_gain(const ckm_rows *rows, int64_t row) {
    return rows->storage.gains ? rows->storage.gains[row] : 1;
}

/* The value of a row of one plain dense column. */
static inline double ckm_value(const ckm_rows *rows, int64_t row) {
    return ckm_stored_value(&rows->storage, row * rows->storage.row_step);
}

/* Stored row i takes up `bytes` from start + i * step. They are 0 if rows are sparse, or their
 * columns lie apart. */
typedef struct {
    const char *start;
    int64_t step, bytes;
} ckm_footprint;

static inline ckm_footprint ckm_rows_footprint(const ckm_rows *rows) {
    const ckm_storage *own = &rows->storage;
    int64_t size = !own->starts && own->column_step == 1 ? ckm_type_size(own->type) : 0;
    return (ckm_footprint){own->values, own->row_step * size, rows->d * size};
}

/* Whether each row is a run of int8 or uint8, which stand for themselves. */
static inline bool ckm_rows_are_bytes(const ckm_rows *rows) {
    return ckm_rows_footprint(rows).bytes == rows->d && !rows->storage.gains;
}

static inline const char *ckm_bytes_of_row(const ckm_rows *rows, int64_t row) {
    return (const char *)rows->storage.values + ckm_row_start(&rows->storage, row);
}

static inline bool ckm_has_filter(const ckm_rows *rows) { return !rows->layout->unfiltered; }

/* Whether rows can be written out in full, and so scored against a chosen few centres. */
static inline bool ckm_scores_by_list(const ckm_rows *rows) {
    return rows->layout->filter_row != NULL;
}

static inline double ckm_rows_bytes(const ckm_rows *rows) {
    return (double)rows->n * rows->entries * (double)ckm_type_size(rows->storage.type);
}

/* Cycles to read n rows once, and to score them against k centres. Measured on AVX2. */
static inline double ckm_work(int64_t n, double entries, int64_t k) {
    return (double)n * (12 + entries + (double)k * (entries + 6) / 24);
}

/* The entries per row that work is counted by. Sparse rows of few columns count as dense ones, so
 * that a search goes as far on them as on their dense copy. */
static inline double ckm_counted_entries(const ckm_rows *rows) {
    enum { FEW_COLUMNS = 64 };
    return rows->d <= FEW_COLUMNS ? (double)rows->d : rows->entries;
}

static inline double ckm_pass_work(const ckm_rows *rows, int64_t k) {
    if (!ckm_has_filter(rows)) return rows->layout->unfiltered->pass_work(rows, k);
    /* Where rows are sparse, reading the dense centres may take longer than reading them. */
    double entries = ckm_counted_entries(rows);
    return ckm_work(rows->n, entries, k) + (double)k * ((double)rows->d - entries);
}

#endif
