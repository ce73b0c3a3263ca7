/* The plain buffers that kernels read and write. docs/glossary.md defines the terms, and
 * space/errors.h bounds the errors. */
#ifndef CKM_BUFFERS_H
#define CKM_BUFFERS_H

#include "kernels/types.h"

enum {
    CKM_FEW_COLUMNS = 4, /* up to here points are not padded, and scores come from differences */
    CKM_BOX_COLUMNS = 3, /* in more, boxes measured no quicker than bounds */
    CKM_POINT_PADDING = 8,
    CKM_FILTER_PADDING = 16,
    CKM_MAX_TILE_ROWS = 32,
    CKM_MAX_LANES = 16, /* arrays that kernels walk in vectors are padded to this */
    CKM_DIRECT_ROWS = 32,
    CKM_STAGING_COLUMNS = 256,
    CKM_SHORT_ROW_BYTES = 256
};

/* ---- The range of filter space, in squared lengths ---- */

/* Underflow costs a score less than this. */
#define CKM_SCORE_FLOOR 0x1p-100f
/* A row of this length or more is *far*. Its scores are 0 and its slack is CKM_FAR_SLACK. */
#define CKM_FAR_ROW 0x1p108f
#define CKM_FAR_SLACK 0x1p120f
/* A centre of this length or more is *parked*: a stand-in of length CKM_PARKED takes its place in
 * the panel. The stand-in is nearer than the centre to any row that is not far. */
#define CKM_FAR_CENTER 0x1p116f
#define CKM_PARKED 0x1p112f
/* A stand-in scores above this. So from here up, a score bounds its distance from below only. */
#define CKM_SCORE_CEILING 0x1p110f
/* Above every score. It pads arrays of scores, separations and lower bounds. */
#define CKM_NO_SCORE 1e37f

/* Factors that outweigh the rounding of a few float operations. */
#define CKM_ROUND_UP (1 + 0x1p-21f)
#define CKM_ROUND_DOWN (1 - 0x1p-21f)

/* An int16 copy has this length. A byte copy's largest value has this many steps, and a centre's
 * are stored from 1 to 127. So they are valid as signed and as unsigned bytes, and the sum of two
 * products fits in 16 bits. */
#define CKM_INT16_LENGTH 32700
enum { CKM_ROW_STEPS = 127, CKM_CENTER_STEPS = 63, CKM_CENTER_ZERO = 64 };
/* A byte copy is cut into *runs* of 32 columns. The first two of each four columns are one half of
 * a run, and the others its second half. No half is longer than these steps, to which rounding adds
 * at most 2. By the Cauchy-Schwarz inequality, its 16 products then add up within 16 bits. */
enum { CKM_RUN_BYTES = 32, CKM_ROW_RUN_STEPS = 252, CKM_CENTER_RUN_STEPS = 126 };
_Static_assert((CKM_ROW_RUN_STEPS + 2) * (CKM_CENTER_RUN_STEPS + 2) <= INT16_MAX, "runs overflow");
/* A squared length. Shorter vectors are scaled as if they had it. */
#define CKM_SHORTEST_COPIED 0x1p-116f

/* Where a matrix's values lie. */
typedef struct {
    const void *values;
    int type;    /* as in ckm_matrix. Only `widen` takes the narrow ones */
    bool single; /* the values are floats, or widen to floats */
    int64_t n;
    int64_t row_step, column_step; /* dense, in values. Only `widen` takes columns that lie apart */
    const int64_t *picks;   /* NULL, or which stored row each row is. Only `widen` takes these */
    const int64_t *starts;  /* sparse: as in ckm_matrix */
    const int32_t *columns; /* sparse */
    const double *offsets, *gains; /* NULL, or a row stands for (x - offset) * gain */
} ckm_storage;

/* Where a dense row starts, in values. */
CKM_INLINE int64_t ckm_row_start(const ckm_storage *dense, int64_t row) {
    return (dense->picks ? dense->picks[row] : row) * dense->row_step;
}

/* For floats and doubles. */
CKM_INLINE double ckm_stored_value(const ckm_storage *storage, int64_t at) {
    return storage->single ? ((const float *)storage->values)[at]
                           : ((const double *)storage->values)[at];
}

/* Starts loading a dense row, or its first few kilobytes. */
CKM_INLINE void ckm_prefetch_dense(const ckm_storage *dense, int64_t d, int64_t row) {
    int64_t size = dense->single ? 4 : 8;
    ckm_prefetch_bytes((const char *)dense->values + row * dense->row_step * size, d * size);
    if (dense->gains) CKM_PREFETCH(dense->gains + row);
}

/* How columns are shifted and scaled. Each array has filter_stride entries, zero from d on. */
typedef struct {
    int64_t d, stride, filter_stride;
    double *scale;                 /* an exact distance is the sum of ((x - c) * scale)^2 */
    double *origin, *filter_scale; /* filter space is (x - origin) * filter_scale */
    double filter_unit;            /* filter_scale / scale */
    bool by_differences;           /* scores come from differences, not from products */
    float *origin_single, *filter_scale_single; /* NULL unless float arithmetic is safe */
} ckm_frame;

/* A score differs from the squared distance D by at most `relative` x D + the row's slack. The
 * other fields make up the slack, as space/errors.h and space/copy_errors.h derive it. */
typedef struct {
    float relative, per_length;
    float longest;                   /* copies: the largest length of a centre, not squared */
    float per_product, most_product; /* int16 copies */
    float of_centers, center_share, per_square, if_even; /* byte copies */
} ckm_score_error;

/* What making a copy did to a vector. An int16 copy has only the unit. */
typedef struct {
    float unit;     /* what one step stands for */
    float error;    /* at least the length of what rounding took off */
    float excess;   /* the size of the change in the squared length */
    int32_t offset; /* of a row: what takes CKM_CENTER_ZERO out of its products */
} ckm_rounding;

/* One row in the form that a panel takes. */
typedef struct {
    const float *floats;
    const void *codes;
    float length; /* squared; of the copy, if that is in bytes */
    ckm_rounding rounding;
} ckm_single_row;

typedef struct ckm_coder ckm_coder;

/* Centres in filter space. For products they are times -2. */
typedef struct {
    bool by_differences;
    int64_t d, stride;
    int64_t width;   /* the capacity, padded to CKM_MAX_LANES */
    float *values;   /* dense: `stride` per centre; sparse: `width` per column */
    float *lengths;  /* squared */
    uint32_t *modes; /* for rows without a filter: room for d integers per centre */
    ckm_score_error error;

    /* NULL, or the kernels for integer copies. Each centre then has `stride` codes, a unit, a
     * squared length as a single row has, and the length of what rounding took off. */
    const ckm_coder *coder;
    void *codes;
    float *units, *copy_lengths, *copy_errors;
} ckm_panel;

typedef struct {
    float low, high;
} ckm_interval;

/* How a grid divides one column. Each halving leaves a shorter side, and adds its worth to the
 * numbers of the cells in the upper half. */
enum { CKM_MOST_HALVINGS = 15 };
typedef struct {
    float low, sides[CKM_MOST_HALVINGS], worths[CKM_MOST_HALVINGS];
    int n_halvings;
} ckm_axis;

/* A bit for each lane. */
typedef struct {
    uint32_t changed, doubtful;
} ckm_relabelled;

/* The lanes that passed a test, for the centre at one position of the scores. */
typedef struct {
    int32_t position;
    uint32_t lanes;
} ckm_hit;

/* Rows transposed so that each vector lane holds one. Its tables are [position * tile_rows
 * + lane]. */
typedef struct {
    int64_t rows[CKM_MAX_TILE_ROWS];  /* lanes past `count` repeat a real row */
    float lengths[CKM_MAX_TILE_ROWS]; /* squared */
    float slacks[CKM_MAX_TILE_ROWS];  /* set with the scores */
    /* Bounds on the distance to the best centre, and to every other one scored. */
    float upper[CKM_MAX_TILE_ROWS], lower[CKM_MAX_TILE_ROWS];
    int32_t labels[CKM_MAX_TILE_ROWS];
    /* If it is wanted, scoring may find the two least of the first n_ranked scores on its way. */
    float best[CKM_MAX_TILE_ROWS], second[CKM_MAX_TILE_ROWS], where[CKM_MAX_TILE_ROWS];
    int64_t n_ranked;
    /* For integer copies: each row's ckm_rounding. */
    float units[CKM_MAX_TILE_ROWS], errors[CKM_MAX_TILE_ROWS], excesses[CKM_MAX_TILE_ROWS];
    int32_t offsets[CKM_MAX_TILE_ROWS];
    const void *untransposed[CKM_MAX_TILE_ROWS]; /* each row's integer copy, or its floats */
    float *columns, *staging, *scores;
    void *code_columns;
    int32_t *run_offsets; /* per run and row: what takes CKM_CENTER_ZERO out of its two halves */
    char *code_staging;
    double *exact_columns, *exact; /* the rows in the caller's units, and their exact distances */
    void *widened;                 /* NULL, or room for the rows as floats or doubles */
    double *point;                 /* room for one */
    ckm_hit *hits;
    int count;
    bool wants_ranking;  /* the scores will go to best_two as they are */
    bool is_measured;    /* `exact` belongs to the present scores */
    bool met_non_finite; /* in a row that was not checked beforehand */
    char separation[64]; /* tiles of different workers share no cache line */
} ckm_tile;

/* A *record* is a point's worth of weighted sums of (x - anchor) * scale, then these totals. The
 * gross ones add up absolute values, and so measure the rounding that has crept in. */
enum {
    CKM_WEIGHT,
    CKM_SCATTER,
    CKM_MEMBERS,
    CKM_GROSS_SCATTER,
    CKM_GROSS_WEIGHT,
    CKM_TOUCHES,
    CKM_TOTALS
};

/* Each cluster's record and anchor. */
typedef struct {
    double *records;
    int64_t record_size;
    const double *anchors; /* points */
} ckm_ledger;

CKM_INLINE void ckm_count_row(double *totals, double weight, double squares) {
    const double terms[CKM_TOTALS] = {[CKM_WEIGHT] = weight,
                                      [CKM_SCATTER] = weight * squares,
                                      [CKM_MEMBERS] = copysign(1, weight),
                                      [CKM_GROSS_SCATTER] = fabs(weight * squares),
                                      [CKM_GROSS_WEIGHT] = fabs(weight),
                                      [CKM_TOUCHES] = 1};
    for (int i = 0; i < CKM_TOTALS; i++) totals[i] += terms[i];
}

/* A row that joins a cluster, or leaves it if the weight is negative. */
typedef struct {
    int64_t row, cluster;
    double weight;
    double squares; /* filled in: the squared distance to the anchor */
} ckm_transfer;

/* For exact costs under limits on sizes. `weights` and `positions` have an entry for each lane. */
typedef struct {
    const double *weights, *prices;
    double farthest; /* distances count as no more than this */
    double filter_unit;
    double *positions;
} ckm_exact_prices;

/* A row of a cluster. Its distance to a centre counts as `farthest` at most, and a move as `least`
 * at least. */
typedef struct {
    int32_t row;
    double weight, distance, price, farthest, least;
    const double *distances, *prices;
} ckm_mover;

/* For the exact 1-D method: the values between a pivot and each position. The arrays have room for
 * CKM_CUTS_AT_ONCE entries past their end. */
typedef struct {
    double *costs;     /* their sum of squares; on the left, plus the cost of all before them */
    double *distances; /* from the pivot to their mean */
    double *lightness; /* 1 / their weight */
} ckm_sides;

enum { CKM_CUTS_AT_ONCE = 8 };

/* A row's lower bounds on its distances to all centres take a byte each, a *byte bound* on its
 * ruler. Byte bound t stands for origin + unit x 2^(t / 16), roughly: it is four bits each of a
 * float's exponent and fraction. So the byte bounds lie closest just above the least bound, where
 * the rivals are. */
typedef struct {
    float origin, unit; /* the unit is a power of two */
    uint32_t epoch;     /* the update at which the ruler was laid */
} ckm_ruler;

enum { CKM_BYTE_BOUND_SHIFT = 19, CKM_BITS_OF_ONE = 0x3f800000 };

CKM_INLINE float ckm_units_of_byte_bound(uint8_t byte_bound) {
    return ckm_float_of_bits(((uint32_t)byte_bound << CKM_BYTE_BOUND_SHIFT) + CKM_BITS_OF_ONE);
}

/* The last byte bound that is not above this many units, or else the first. */
CKM_INLINE uint8_t ckm_byte_bound_below(float units) {
    int32_t bits; /* floats that are not negative keep their order as integers */
    memcpy(&bits, &units, sizeof bits);
    int32_t byte_bound = (CKM_MAX(bits, CKM_BITS_OF_ONE) - CKM_BITS_OF_ONE) >> CKM_BYTE_BOUND_SHIFT;
    return (uint8_t)CKM_MIN(byte_bound, UINT8_MAX);
}

/* This factor outweighs the rounding on the way from a bound to its byte bound and back. */
#define CKM_BYTE_BOUND_DOWN (1 - 0x1p-18f)

/* How the centres moved, as seen from one cluster. Arrays of these are valid at index -1. */
typedef struct {
    float own;   /* how far its centre moved */
    float rival; /* no other centre moved further, apart from those beyond `clear` */
    float clear; /* a distance from its centre */
    float padding;
} ckm_motion;

#endif
