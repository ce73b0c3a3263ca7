/* Rows together with the frame in which they are measured.
 *
 * *Exact* distances are sums of ((x - c) * scale)^2 in double, rounded alike on every instruction
 * set. They decide every label. `scale` holds a power of two that keeps squares in range, so its
 * choice changes no bit of a distance that it does keep there. One that overflows or underflows all
 * the same is measured again as an *extended* distance, which has an exponent of its own.
 *
 * *Filter* space is (x - origin) * filter_scale in float. Scores found there only rule centres out.
 * The origin and scale suit the bulk of the rows. A row that they do not suit has a large slack,
 * and so goes down the exact path. */
#ifndef CKM_SPACE_H
#define CKM_SPACE_H

#include "rows/sample.h"

typedef struct {
    ckm_rows rows;
    ckm_frame frame;
    const double *divisors; /* NULL, or the caller's column scale */
    double *unscale;        /* 1 / frame.scale */
    int exponent;           /* of the power of two in frame.scale */
    int filter_exponent;    /* that would suit frame.filter_scale best */
    double most_exact;      /* an exact distance that overflowed is truly above this */
    double magnitude;       /* that the frame was fitted to */
} ckm_space;

/* Underflow has cost an exact distance no digits from here up. */
#define CKM_LEAST_EXACT 0x1p-900

/* What a space is for. */
typedef enum {
    /* No sum over the rows of positive weight can overflow. */
    CKM_FOR_SUMS,
    /* Typical distances keep their digits, and the largest may overflow. */
    CKM_FOR_DISTANCES,
    /* As for sums, with room for the higher powers that the exact 1-D method takes. */
    CKM_FOR_ONE_COLUMN
} ckm_purpose;

typedef struct {
    ckm_purpose purpose;
    const double *divisors;
    const ckm_rows *sample;   /* the rows themselves, or others that stand for them */
    double magnitude;         /* of the sample's values over their divisors */
    double centers_magnitude; /* likewise, of any centres that are given */
} ckm_space_options;

void ckm_space_open(ckm_context *context, ckm_space *space, const ckm_rows *rows,
                    ckm_space_options options);

/* The same rows with 2^exponent in their exact scale, or the nearest that doubles allow. */
ckm_space ckm_space_rescaled(ckm_context *context, const ckm_space *space, int exponent);

/* The exponent at which no sum of squared differences between values of this size can overflow. */
int ckm_safe_exponent(double magnitude);

/* Other rows in the same frame. */
static inline ckm_space ckm_space_of(const ckm_space *space, ckm_rows rows) {
    ckm_space other = *space;
    other.rows = rows;
    if (!rows.storage.single) other.frame.origin_single = other.frame.filter_scale_single = NULL;
    return other;
}

static inline ckm_space ckm_space_of_points(const ckm_space *space, const double *points,
                                            int64_t count, const double *weights) {
    const ckm_rows *rows = &space->rows;
    return ckm_space_of(space, ckm_rows_of_points(rows, points, count, rows->stride, weights));
}

static inline ckm_space ckm_space_of_sample(ckm_context *context, const ckm_space *space,
                                            ckm_sample sample) {
    return ckm_space_of(space, ckm_rows_of_sample(context, &space->rows, sample.picks, sample.count,
                                                  sample.weights));
}

/* ---- Distances ---- */

static inline double ckm_distance(const ckm_space *space, int64_t row, const double *point) {
    CKM_ASSERT(row >= 0 && row < space->rows.n);
    return space->rows.layout->distance(&space->rows, &space->frame, row, point);
}

static inline double ckm_point_distance(const ckm_space *space, const double *a, const double *b) {
    const ckm_rows *rows = &space->rows;
    if (!ckm_has_filter(rows)) return rows->layout->unfiltered->point_distance(rows, a, b);
    return rows->kernels->point_distance(&space->frame, a, b);
}

/* An exact squared distance in filter space. */
static inline float ckm_to_filter(const ckm_space *space, double distance) {
    return (float)(distance * space->frame.filter_unit * space->frame.filter_unit);
}

/* A weighted sum of exact squared distances in the caller's units. */
static inline double ckm_unscale_cost(const ckm_space *space, double cost) {
    return ldexp(cost, -2 * space->exponent - ilogb(space->rows.weight_unit));
}

/* A squared distance in the caller's units: fraction x 4^exponent. The fraction is 0, in [1, 4), or
 * not finite if a point is not. */
typedef struct {
    double fraction;
    int exponent;
} ckm_extended;

ckm_extended ckm_extended_distance(const ckm_space *space, const double *a, const double *b);

/* a + value x 4^exponent, for a value above zero. */
ckm_extended ckm_extended_sum(ckm_extended a, double value, int exponent);

/* Negative if a is the shorter, and zero on a tie. */
int ckm_compare_extended(ckm_extended a, ckm_extended b);

/* ---- Points (points.c) ---- */

void ckm_load_row(const ckm_space *space, int64_t row, double *point);

/* Makes coordinates a valid centre: unit length if the metric asks, float values if `round` and the
 * rows are floats. False, with the point unchanged, if it has no direction or is out of range. */
bool ckm_finish_point(const ckm_space *space, double *point, bool round);

/* The caller's `count` centres as points, and back. */
void ckm_import_points(ckm_context *context, const ckm_space *space, const double *centers,
                       int64_t count, double *points);
void ckm_export_points(const ckm_space *space, const double *points, int64_t count,
                       double *centers);

/* Orders points by their first column, then the next. */
int ckm_compare_points(const double *a, const double *b, int64_t d);

/* The positions of `count` points in that order. */
void ckm_order_centers(ckm_context *context, const double *points, int64_t count, int64_t d,
                       int64_t stride, int32_t *order);

#endif
