/* How far a score s can be from the squared distance D between a row x and a centre c, all in
 * filter space. tests/c/bounds.c holds each bound against exact distances. Throughout, u = 2^-24,
 * and |c| <= |x| + sqrt(D). */
#ifndef CKM_ERRORS_H
#define CKM_ERRORS_H

#include "space/space.h"

/* s = |x|^2 + |c|^2 - 2 x.c over m terms. Rounding the inputs and the product costs at most
 * (m + 9) u (|x| + |c|)^2, where (|x| + |c|)^2 <= 5 (|x|^2 + D), and rounding |x|^2 another
 * m u |x|^2. The rest covers the arithmetic on the bounds themselves. Normalising a row in float
 * costs as much as three more terms. */
static inline ckm_score_error ckm_product_error(const ckm_rows *rows) {
    int64_t terms = rows->most_entries + (rows->metric == CKM_METRIC_EUCLIDEAN ? 0 : 3);
    double first_order = (double)(6 * terms + 64) * 0x1p-24;
    float error = (float)(first_order / (1 - (double)terms * 0x1p-23));
    return (ckm_score_error){.relative = error, .per_length = error};
}

/* s = |x - c|^2. Rounding moves x by at most 4 u |x| and c by u |c|, so their difference by
 * e = 5 u |x| + u sqrt(D). For any t, 2 e sqrt(D) <= t D + e^2 / t. With t = 2^-12 that is under
 * 2^-31 |x|^2, and a second 2^-12 D covers every relative error but that of adding up d squares. */
static inline ckm_score_error ckm_difference_error(const ckm_rows *rows) {
    return (ckm_score_error){.relative = 0x1p-11f + (float)rows->d * 0x1p-23f,
                             .per_length = 0x1p-31f};
}

static inline ckm_score_error ckm_float_error(const ckm_space *space) {
    const ckm_rows *rows = &space->rows;
    return space->frame.by_differences ? ckm_difference_error(rows) : ckm_product_error(rows);
}

/* The least and the largest squared distance that can give a score below CKM_SCORE_CEILING. */
static inline float ckm_least_distance(const ckm_panel *panel, float score, float slack) {
    return CKM_MAX(score - slack, 0) * (1 - panel->error.relative);
}
static inline float ckm_most_distance(const ckm_panel *panel, float score, float slack) {
    return (score + slack) / (1 - panel->error.relative);
}

/* The largest score that a squared distance can give. */
static inline float ckm_most_score(const ckm_panel *panel, float distance, float slack) {
    return distance * (1 + panel->error.relative) + slack;
}

/* Bounds on the distance, in filter space, that has this exact square. The lower one is finite. */
static inline float ckm_least_root(const ckm_space *space, double distance) {
    double root = sqrt(CKM_MIN(distance, space->most_exact)) * space->frame.filter_unit;
    return (float)CKM_MIN(root, CKM_NO_SCORE) * CKM_ROUND_DOWN - FLT_MIN;
}
static inline float ckm_most_root(const ckm_space *space, double distance) {
    double root = sqrt(distance + CKM_LEAST_EXACT) * space->frame.filter_unit;
    return (float)root * CKM_ROUND_UP + FLT_MIN;
}

#endif
