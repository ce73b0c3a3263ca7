/* Chooses the frame that space.h describes. */
#include "space/space.h"

#include "space/probe.h"

/* Exponents of two. For sums, the largest value goes to SUMS_TOP: squares of sums over 2^40 rows
 * and 2^20 columns then stay finite. Elsewhere it goes lower, to leave room for rows not yet seen.
 * The typical spacing is kept at or above the _BOTTOM, even if the largest value then leaves the

 * * range. */
enum {
    SUMS_TOP = 440,
    DISTANCES_TOP = 200,
    DISTANCES_BOTTOM = -300,
    FILTER_TOP = 30,
    FILTER_BOTTOM = -20,
    LARGEST_SCALE = 1000,
    /* Of filter_unit. A wider one would let scores tell apart rows whose exact distance has
     * underflowed, and so rule out a centre that ties with the best. */
    WIDEST_UNIT = 470
};

static int size_of(double value) { return value > 0 ? ilogb(CKM_MIN(value, DBL_MAX)) : 0; }

int ckm_safe_exponent(double magnitude) { return SUMS_TOP - size_of(magnitude); }

/* The nearest exponent at which every column's scale and its reciprocal are normal doubles. */
static int feasible(const ckm_space *space, int exponent) {
    int low = -LARGEST_SCALE, high = LARGEST_SCALE;
    for (int64_t j = 0; space->divisors && j < space->rows.d; j++) {
        low = CKM_MAX(low, ilogb(space->divisors[j]) - LARGEST_SCALE);
        high = CKM_MIN(high, ilogb(space->divisors[j]) + LARGEST_SCALE);
    }
    return (int)ckm_clamp(exponent, CKM_MIN(low, high), high);
}

static void set_scales(ckm_context *context, ckm_space *space, int exponent, int filter_exponent) {
    ckm_frame *frame = &space->frame;
    frame->scale = CKM_ZEROS(context, double, 3 * frame->filter_stride);
    if (context->status) return;
    frame->filter_scale = frame->scale + frame->filter_stride;
    space->unscale = frame->scale + 2 * frame->filter_stride;
    space->exponent = feasible(space, exponent);
    int64_t unit_exponent = ckm_clamp(filter_exponent - space->exponent, -WIDEST_UNIT, WIDEST_UNIT);
    int reached = feasible(space, space->exponent + (int)unit_exponent);
    frame->filter_unit = ldexp(1, reached - space->exponent);
    space->filter_exponent = filter_exponent;
    double unit = ldexp(1, space->exponent);
    space->most_exact = DBL_MAX;
    for (int64_t j = 0; j < frame->d; j++) {
        frame->scale[j] = space->divisors ? unit / space->divisors[j] : unit;
        frame->filter_scale[j] = frame->scale[j] * frame->filter_unit;
        space->unscale[j] = 1 / frame->scale[j];
        double widest =
            DBL_MAX / 2 * frame->scale[j]; /* a difference may overflow before it is scaled */
        space->most_exact = CKM_MIN(space->most_exact, widest * widest);
        if (!isfinite(space->unscale[j])) ckm_fail(context, CKM_ERROR_OVERFLOW);
    }
}

/* A point whose difference from the origin overflows is taken to be beyond the filter's range.
 * Where the scale is too small for that to hold, only an origin of zero is safe. */
static void drop_huge_origin(ckm_frame *frame) {
    for (int64_t j = 0; j < frame->d; j++) {
        double widest = DBL_MAX * frame->filter_scale[j];
        if (widest * widest < 2 * CKM_FAR_CENTER) frame->origin[j] = 0;
    }
}

/* Normalising in float errs by two roundings of a unit vector. That is a few roundings of its
 * distance from the origin too, provided that the origin lies well inside the sphere. */
static bool can_normalize_single(const ckm_space *space) {
    const ckm_rows *rows = &space->rows;
    double squares = rows->kernels->sum_squares(space->frame.origin, false, rows->d);
    int64_t extreme = 0;
    for (int64_t row = 0; row < rows->n; row++) {
        double gain = rows->storage.gains[row];
        extreme += gain > 0x1p100 || (gain < 0x1p-100 && gain > 0);
    }
    return rows->metric == CKM_METRIC_COSINE && squares <= 0.75 * 0.75 && !extreme;
}

/* Float rows can be shifted and scaled in float if the scales are well inside its range. */
static void allow_single(ckm_context *context, ckm_space *space) {
    ckm_frame *frame = &space->frame;
    if (space->rows.metric != CKM_METRIC_EUCLIDEAN && !can_normalize_single(space)) return;
    for (int64_t j = 0; j < frame->d; j++) {
        if (frame->filter_scale[j] < 0x1p-60 || frame->filter_scale[j] > 0x1p100) return;
        if (fabs(frame->origin[j]) > FLT_MAX) return;
    }
    float *both = CKM_ZEROS(context, float, 2 * frame->filter_stride);
    if (context->status) return;
    frame->origin_single = both;
    frame->filter_scale_single = both + frame->filter_stride;
    for (int64_t j = 0; j < frame->d; j++) {
        frame->origin_single[j] = (float)frame->origin[j];
        frame->origin[j] = frame->origin_single[j];
        frame->filter_scale_single[j] = (float)frame->filter_scale[j];
    }
}

/* The size that differences between rows of positive weight can reach. The magnitude will do,
 * unless it dwarfs the spacing: a constant column, or a row of weight 0, may then be the cause. */
static double find_reach(ckm_context *context, const ckm_space *space, double spacing) {
    if (space->rows.metric != CKM_METRIC_EUCLIDEAN) return space->magnitude;
    if (space->magnitude <= CKM_MIN(spacing * 0x1p200, DBL_MAX / 2)) return space->magnitude;
    double span = ckm_rows_span(context, &space->rows, space->divisors);
    if (span > DBL_MAX) ckm_fail(context, CKM_ERROR_OVERFLOW);
    return span > 0 ? span : space->magnitude;
}

void ckm_space_open(ckm_context *context, ckm_space *space, const ckm_rows *rows,
                    ckm_space_options options) {
    ckm_purpose purpose = options.purpose;
    *space =
        (ckm_space){.rows = *rows, .divisors = options.divisors, .magnitude = options.magnitude};
    ckm_frame *frame = &space->frame;
    frame->d = rows->d;
    frame->stride = rows->stride;
    frame->filter_stride = ckm_round_up(rows->d, CKM_FILTER_PADDING);
    frame->origin = CKM_ZEROS(context, double, frame->filter_stride);
    if (context->status) return;
    bool has_origin = ckm_scores_by_list(rows) && purpose != CKM_FOR_ONE_COLUMN;
    ckm_bulk bulk = ckm_probe(context, options.sample, options.divisors, rows->n,
                              has_origin ? frame->origin : NULL);
    double spacing = bulk.spacing;
    frame->by_differences = has_origin && (rows->d <= CKM_FEW_COLUMNS || bulk.has_far_groups);

    double reach =
        purpose == CKM_FOR_DISTANCES ? options.magnitude : find_reach(context, space, spacing);
    /* A centre that is absurdly far must not cost the rows their digits. */
    double affordable = spacing > 0 ? spacing * 0x1p600 : DBL_MAX;
    reach = CKM_MAX(reach, CKM_MIN(options.centers_magnitude, affordable));
    int exponent = (purpose == CKM_FOR_SUMS ? SUMS_TOP : DISTANCES_TOP) - size_of(reach);
    int filter_exponent = FILTER_TOP - size_of(reach);
    if (spacing > 0) filter_exponent = CKM_MAX(filter_exponent, FILTER_BOTTOM - size_of(spacing));
    if (spacing > 0 && purpose == CKM_FOR_DISTANCES)
        exponent = CKM_MAX(exponent, DISTANCES_BOTTOM - size_of(spacing));
    set_scales(context, space, exponent, filter_exponent);
    if (!context->status) drop_huge_origin(frame);
    if (rows->storage.single && has_origin && !context->status) allow_single(context, space);
}

ckm_space ckm_space_rescaled(ckm_context *context, const ckm_space *space, int exponent) {
    ckm_space other = *space;
    other.frame.origin_single = other.frame.filter_scale_single = NULL;
    set_scales(context, &other, exponent, space->filter_exponent);
    return other;
}
