/* How far a score s from integer copies can be from the squared distance D between a row x and a
 * centre c. This goes on from errors.h, and tests/c/bounds.c holds it against exact distances too.
 * Integers add up exactly. Of the rounding of floats that leaves the inputs', and that of the
 * squared lengths, which are added up in four lanes or more.
 *
 * INT16 COPIES. Rounding moves one by at most delta = sqrt(d) / (2 x CKM_INT16_LENGTH) of its
 * length, and so s by at most 4 delta (1 + delta) |x| |c|. That product is at most |x| times the
 * longest centre. If the centres are *uneven* in length, another bound is of use too: 3 |x|^2 + D
 * / 8.
 *
 * BYTE COPIES. Call them x' and c', so that s = |x' - c'|^2. Making them measures e >= |x - x'|,
 * g >= |c - c'|, and the excess | |x'|^2 - |x|^2 |. By way of |x - c'|^2,
 *
 *     s - D = |x'|^2 - |x|^2 + 2 (x - x').c' + 2 (x - c).(c - c') + |c - c'|^2,
 *
 * and so by the Cauchy-Schwarz inequality |s - D| <= excess + 2 e |c'| + 2 g sqrt(D) + g^2. For any
 * t > 0 and any h, 2 h sqrt(D) <= t D + h^2 / t. With L the largest |c'| and G the largest g, then
 *
 *     |s - D| <= t D + excess + 2 e L + G^2 (1 + 1 / t).                                       (1)
 *
 * That is tight where sqrt(D) = G / t, so t is chosen for the distance at which rows are thought to
 * lie from their nearest centre. One long centre would spoil it for every row. So for uneven
 * centres let r be the largest g / |c|. Since |c| <= |x| + sqrt(D), and with m = r |x| and h = (1 +
 * r) e + m, g <= m + r sqrt(D) and |c'| <= |x| + m + (1 + r) sqrt(D). With g^2 <= 2 m^2 + 2 r^2 D
 * and m <= h,
 *
 *     |s - D| <= (t + 2 r + 2 r^2) D + excess + 2 e (|x| + m) + h^2 (2 + 1 / t).               (2)
 *
 * A row takes the smaller of the two slacks, with the relative part of (2). |x| <= |x'| + e. */
#ifndef CKM_COPY_ERRORS_H
#define CKM_COPY_ERRORS_H

#include "space/errors.h"

/* The copies of some centres. Lengths are not squared. */
typedef struct {
    float longest, shortest;
    float largest_error, largest_share; /* G and r */
} ckm_copied_centers;

/* Where the rows are thought to lie, from the origin and from their nearest centre. */
typedef struct {
    float length, distance;
} ckm_typical_row;

static inline ckm_score_error ckm_int16_error(const ckm_rows *rows, ckm_copied_centers centers) {
    bool is_uneven = centers.longest > 3 * centers.shortest;
    float rounding = (float)(rows->d / 7 + 96) * 0x1p-24f;
    float per_product = (float)(4.1 * (0.5 * sqrt((double)rows->d) / CKM_INT16_LENGTH));
    return (ckm_score_error){.relative = rounding + (is_uneven ? per_product / 8 : 0),
                             .per_length = rounding,
                             .longest = centers.longest,
                             .per_product = per_product,
                             .most_product = is_uneven ? 3 : FLT_MAX};
}

static inline ckm_score_error ckm_byte_error(const ckm_rows *rows, ckm_copied_centers centers,
                                             ckm_typical_row typical) {
    const float room = 1 + 0x1p-10f; /* for the rounding of these figures and of the slack */
    float rounding = (float)(rows->d / 3 + 128) * 0x1p-24f;
    float error = centers.largest_error * room, share = centers.largest_share * room;
    bool is_uneven = centers.longest > 4 * typical.length && share < 0.125f;
    float t = (is_uneven ? share * typical.length : error) / CKM_MAX(typical.distance, FLT_MIN);
    t = CKM_MIN(CKM_MAX(t, 0x1p-9f), 0.125f);
    return (ckm_score_error){.relative =
                                 rounding + (t + (is_uneven ? 2 * share * (1 + share) : 0)) * room,
                             .per_length = rounding,
                             .longest = centers.longest * room,
                             .of_centers = error * error * (1 + 1 / t),
                             .center_share = is_uneven ? share : 0,
                             .per_square = 2 + 1 / t,
                             .if_even = is_uneven ? 0 : CKM_FAR_SLACK};
}

/* The slack of a row that is not far, for any panel. */
static inline float ckm_slack(const ckm_panel *panel, const ckm_single_row *row) {
    const ckm_score_error *error = &panel->error;
    float slack = error->per_length * row->length + CKM_SCORE_FLOOR;
    if (!panel->coder) return slack;
    float root = sqrtf(row->length), lost = row->rounding.error;
    if (panel->coder->size == 2)
        return slack + error->per_product *
                           CKM_MIN(root * error->longest, error->most_product * row->length);
    float moved = (root + lost) * error->center_share,
          both = lost * (1 + error->center_share) + moved;
    float even = 2 * lost * error->longest + error->of_centers;
    float uneven =
        2 * lost * (root + lost + moved) + both * both * error->per_square + error->if_even;
    float own = CKM_MIN(even, uneven) + row->rounding.excess;
    return slack + CKM_MIN(own, CKM_FAR_SLACK);
}

/* Rounding errors mostly cancel, so a score from bytes is far nearer than those bounds allow. From
 * this score up it is within about a hundredth, for a row of this unit, and may steer a search. */
static inline float ckm_least_trusted(float unit) { return 0x1p14f * unit * unit; }

#endif
