/* The caller's matrix, checked and never copied, with the two spaces in which it is measured.
 *
 * A *point* is `stride` doubles in the caller's units: a centre, or a row after normalising. Its
 * padding is zero, except that a sparse matrix's points keep CKM_SPARSE_NOTES values from [d] on,
 * the first of which is their exact squared length.
 *
 * *Exact* distances are sums of ((x - c) * scale)^2 in double, rounded alike on every instruction
 * set. They decide every label. `scale` includes a power of two that keeps squares in range.
 *
 * *Filter* space is (x - origin) * filter_scale in float. There a score s, a squared distance found
 * through a dot product, differs from the true D by at most error * (|x|^2 + D) + CKM_SCORE_FLOOR.
 * Scores only rule centres out.
 *
 * A *code* is a vector of filter space, scaled to CKM_CODE_LENGTH and rounded to 16-bit integers,
 * so that the product of two fits in 32 bits. If the data is `coded`, scores come from codes, and
 * may err by code_error * |x| * min(longest centre, 3 |x|) more. The part without D is the row's
 * *slack*. */
#ifndef CKM_DATA_H
#define CKM_DATA_H

#include "runtime/context.h"

enum {
    CKM_FEW_COLUMNS = 4, /* up to here rows are read by scalar code, and points are not padded */
    CKM_POINT_PADDING = 8,
    CKM_SPARSE_NOTES = 3,
    CKM_FILTER_PADDING = 16
};
#define CKM_SCORE_FLOOR 0x1p-100f
#define CKM_CODE_LENGTH 32700
#define CKM_SHORTEST_CODED                                                                         \
    0x1p-116f /* a squared length; shorter vectors are scaled as if they had it */

typedef struct ckm_data {
    int64_t n, d, stride, filter_stride;
    const void *values;
    int64_t row_stride; /* in elements; dense only */
    const int64_t *row_starts;
    const int32_t *columns;
    bool single; /* the values are floats */
    int metric;
    double entries; /* per row, on average */

    const double *weights;
    double weight_unit; /* the power of two that brings the largest weight near 1 */
    uint8_t *omitted;   /* NULL, or non-zero for rows with NaN */
    int64_t n_kept;
    double *row_offset, *row_gain; /* NULL, or a row stands for (x - offset) * gain */

    double *scale, *unscale;
    int exponent; /* of the power of two in `scale` */
    double *origin, *filter_scale;
    float *origin_single, *filter_scale_single; /* NULL unless float arithmetic is safe */
    double filter_unit;                         /* filter_scale / scale */
    float error, code_error;
    bool coded;
    const float *codes, *code_lengths; /* NULL, or every row's code and squared length */
} ckm_data;

/* Checks every row and fixes both spaces, wide enough for `centers` (count x d) too. With
 * `trust_rows`, plain dense rows are not read: the spaces are fitted to the centres alone, and a
 * row that is not finite, or far outside them, shows itself by an exact distance that is not
 * finite. */
void ckm_data_open(ckm_context *context, ckm_data *data, const ckm_matrix *matrix,
                   const double *centers, int64_t count, bool trust_rows);

/* Fills the fields about bad rows and row lengths. Returns the largest |value| / column scale. */
double ckm_data_survey(ckm_context *context, ckm_data *data, const ckm_matrix *matrix);

/* Checks the weights and sets weight_unit. */
void ckm_data_weigh(ckm_context *context, ckm_data *data);

/* The offset and gain that bring d values to unit length. False if they have no direction. */
bool ckm_find_direction(const double *values, int64_t d, int metric, double *offset, double *gain);

/* Points as a dense matrix in the same spaces. */
ckm_data ckm_data_of_points(const ckm_data *data, const double *points, int64_t count);

/* A copy of some rows, each of weight 1, in the same spaces. */
ckm_data ckm_data_of_rows(ckm_context *context, const ckm_data *data, const int64_t *rows,
                          int64_t count);

static inline bool ckm_is_sparse(const ckm_data *data) { return data->row_starts != NULL; }
static inline bool ckm_is_omitted(const ckm_data *data, int64_t row) {
    return data->omitted && data->omitted[row];
}
static inline double ckm_weight(const ckm_data *data, int64_t row) {
    if (ckm_is_omitted(data, row)) return 0;
    return data->weights ? data->weights[row] * data->weight_unit : 1;
}
static inline double ckm_value(const ckm_data *data, int64_t at) {
    return data->single ? ((const float *)data->values)[at] : ((const double *)data->values)[at];
}

/* An exact squared distance, and a weighted sum of them, in the caller's units. */
static inline double ckm_unscale_distance(const ckm_data *data, double distance) {
    return ldexp(distance, -2 * data->exponent);
}
static inline double ckm_unscale_cost(const ckm_data *data, double cost) {
    return ldexp(cost, -2 * data->exponent - ilogb(data->weight_unit));
}

/* Cycles to read all rows once, and to score them against k centres. */
static inline double ckm_pass_work(const ckm_data *data, int64_t k) {
    return (double)data->n * (12 + data->entries + (double)k * (data->entries + 6) / 24);
}

/* ---- Points (points.c) ---- */

/* Writes a row as a point. */
void ckm_load_row(const ckm_data *data, int64_t row, double *point);

/* Makes coordinates a valid centre: unit length if the metric asks, float values if `round` and the
 * rows are floats. False, with the point unchanged, if it has no direction or is out of
 * range. */
bool ckm_finish_point(const ckm_data *data, double *point, bool round);

/* The caller's count x d centres as points, and back. */
void ckm_import_points(ckm_context *context, const ckm_data *data, const double *centers,
                       int64_t count, double *points);
void ckm_export_points(const ckm_data *data, const double *points, int64_t count, double *centers);

/* Orders points by their first column, then the next. */
int ckm_compare_points(const double *a, const double *b, int64_t d);

/* The positions of `count` points in that order. */
void ckm_order_points(ckm_context *context, const ckm_data *data, const double *points,
                      int64_t count, int32_t *order);

/* ---- Sparse rows (sparse.c) ---- */

/* Writes the notes that follow a point's coordinates. */
void ckm_sparse_describe(const ckm_data *data, double *point);
double ckm_sparse_distance(const ckm_data *data, int64_t row, const double *point);
void ckm_sparse_tally(const ckm_data *data, int64_t row, double weight, double *record);

#endif
