/* Each row's nearest centre, and its squared distance to it. */
#include "nearest/boxes.h"
#include "nearest/ranking.h"
#include "score/score.h"

/* From here up, what underflows in exact space would be 0 in the caller's units too. */
enum { HARMLESS_UNDERFLOW_FROM = 100 };
enum { TWINS_MATTER_FROM = 256 }; /* rows; fewer do not repay looking for equal centres */

/* From here on, sorting rows of few columns into boxes pays for a single pass. */
enum { BOXES_FROM_K = 800 };
static const double MOST_BOX_BYTES = 256e6;

/* Each row has `count` labels and distances. */
static void unscale(ckm_context *context, const ckm_space *space, const double *centers,
                    int64_t count, const int32_t *labels, double *distances) {
    double *point = CKM_NEW(context, double, space->rows.stride);
    if (context->status) return;
    double unit = ldexp(1, -space->exponent);
    double least = space->exponent >= HARMLESS_UNDERFLOW_FROM ? 0 : CKM_LEAST_EXACT;
    bool fits = true;
    for (int64_t at = 0; at < space->rows.n * count; at++) {
        if (labels[at] < 0) {
            distances[at] = NAN;
        } else if ((distances[at] >= least && distances[at] <= DBL_MAX) ||
                   !ckm_has_filter(&space->rows)) {
            distances[at] = distances[at] * unit * unit;
        } else {
            if (ckm_interrupted(context, 0)) return;
            ckm_load_row(space, at / count, point);
            ckm_extended extended =
                ckm_extended_distance(space, point, centers + labels[at] * space->rows.stride);
            distances[at] = ldexp(extended.fraction, 2 * extended.exponent);
        }
        fits &= !(distances[at] > DBL_MAX);
    }
    if (!fits) ckm_fail(context, CKM_ERROR_OVERFLOW);
}

bool ckm_score_nearest(ckm_context *context, const ckm_space *space, const double *centers,
                       int64_t k, int32_t *labels, double *distances) {
    ckm_finder finder;
    ckm_finder_open(context, &finder, space, centers,
                    (ckm_finder_options){.capacity = k, .at_once = k, .use = CKM_TO_LABEL});
    ckm_boxes *boxes = k >= BOXES_FROM_K ? ckm_boxes_open(&finder, k, MOST_BOX_BYTES) : NULL;
    if (!boxes) ckm_finder_open_shortcuts(&finder, k, true);
    ckm_finder_load(&finder, k, NULL);
    if (space->rows.n >= TWINS_MATTER_FROM) ckm_finder_park_twins(&finder);
    if (boxes && !context->status) {
        const ckm_rows *rows = &space->rows;
        if (!rows->omitted && !isfinite(rows->layout->magnitude(rows, (ckm_range){0, rows->n})))
            return false;
        ckm_boxes_label(boxes, labels, NULL);
        if (distances) ckm_score_labelled(context, space, centers, labels, distances);
        return true;
    }
    ckm_finder_update_shortcuts(&finder, true);
    ckm_finder_label(&finder, labels, distances);
    if (ckm_finder_met_non_finite(&finder)) return false;
    if (distances) unscale(context, space, centers, 1, labels, distances);
    return true;
}

static ckm_finder with_callers_offsets(const ckm_finder *finder, const double *offsets) {
    double *exact = CKM_NEW(finder->context, double, finder->k), least = INFINITY;
    if (finder->context->status) return *finder;
    for (int64_t c = 0; c < finder->k; c++) least = CKM_MIN(least, offsets[c]);
    for (int64_t c = 0; c < finder->k; c++) {
        exact[c] = ldexp(offsets[c] - least, 2 * finder->space->exponent);
        exact[c] = CKM_MIN(exact[c], DBL_MAX);
    }
    return ckm_finder_with_offsets(finder, exact);
}

void ckm_score_several(ckm_context *context, const ckm_space *space, const double *centers,
                       int64_t k, const double *offsets, int64_t count, int32_t *labels,
                       double *distances) {
    ckm_finder finder;
    ckm_finder_open(context, &finder, space, centers,
                    (ckm_finder_options){.capacity = k, .at_once = k, .use = CKM_TO_LABEL});
    if (!offsets) ckm_finder_open_shortcuts(&finder, k, false);
    ckm_finder_load(&finder, k, NULL);
    if (offsets) finder = with_callers_offsets(&finder, offsets);
    ckm_finder_rank(&finder, (ckm_ranks){count, labels, .distances = distances});
    unscale(context, space, centers, count, labels, distances);
}

void ckm_score_labelled(ckm_context *context, const ckm_space *space, const double *centers,
                        const int32_t *labels, double *distances) {
    for (int64_t row = 0; row < space->rows.n; row++) {
        if (row % 1024 == 0 && ckm_interrupted(context, 0)) return;
        if (labels[row] >= 0)
            distances[row] = ckm_distance(space, row, centers + labels[row] * space->rows.stride);
    }
    unscale(context, space, centers, 1, labels, distances);
}

bool ckm_score_few_rows(ckm_context *context, const ckm_space *space, const ckm_rows *centers,
                        int32_t *labels, double *distances) {
    const ckm_rows *rows = &space->rows;
    double *point = CKM_NEW(context, double, rows->stride);
    if (space->exponent < HARMLESS_UNDERFLOW_FROM) return false;
    ckm_space of_centers = ckm_space_of(space, *centers);
    for (int64_t row = 0; row < rows->n && !ckm_interrupted(context, 0); row++) {
        if (ckm_is_omitted(rows, row)) return false;
        ckm_nearest nearest = ckm_no_nearest();
        ckm_load_row(space, row, point);
        for (int32_t c = 0; c < centers->n; c++) {
            double distance = ckm_distance(&of_centers, c, point);
            if (!(distance <= DBL_MAX)) return false;
            nearest.second = CKM_MIN(nearest.second, CKM_MAX(distance, nearest.best));
            if (distance < nearest.best) nearest.label = c;
            nearest.best = CKM_MIN(distance, nearest.best);
        }
        if (ckm_needs_extended(space, nearest)) return false;
        labels[row] = nearest.label;
        if (distances) distances[row] = ldexp(nearest.best, -2 * space->exponent);
    }
    return true;
}
