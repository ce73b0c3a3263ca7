/* Measurements of rows against given centres or labels. Results are in the caller's units. */
#ifndef CKM_SCORE_H
#define CKM_SCORE_H

#include "space/space.h"

/* Labels each row, and gives its squared distance unless `distances` is NULL. False if rows that
 * were not surveyed prove to hold NaN or infinity. */
bool ckm_score_nearest(ckm_context *context, const ckm_space *space, const double *centers,
                       int64_t k, int32_t *labels, double *distances);

/* The `count` nearest centres of each row, in order, with their squared distances. */
void ckm_score_several(ckm_context *context, const ckm_space *space, const double *centers,
                       int64_t k, const double *offsets, int64_t count, int32_t *labels,
                       double *distances);

/* The squared distance from each row to the centre that its label names. */
void ckm_score_labelled(ckm_context *context, const ckm_space *space, const double *centers,
                        const int32_t *labels, double *distances);

/* The same as the first by exact distances alone, for a few dense Euclidean rows and centres
 * that were not checked. False if a distance leaves the range of the space. */
bool ckm_score_few_rows(ckm_context *context, const ckm_space *space, const ckm_rows *centers,
                        int32_t *labels, double *distances);

void ckm_score_silhouettes(ckm_context *context, const ckm_space *space, const int32_t *labels,
                           int64_t k, double *silhouettes);

/* n x k distances, floats if the centres are. Omitted rows get NaN. */
void ckm_score_distances(ckm_context *context, const ckm_space *space, const double *centers,
                         int64_t k, void *distances);

void ckm_score_columns(ckm_context *context, const ckm_rows *rows, double *deviations);

/* As for ckm_describe_groups. */
typedef struct {
    double *means, *weights, *deviations;
} ckm_groups_found;

void ckm_score_groups(ckm_context *context, const ckm_rows *rows, const int32_t *labels, int64_t k,
                      ckm_groups_found out);

/* Writes a point for the `direct` kernel, its coordinates `step` apart. Columns with divisors are
 * centred first, or an offset would cost them digits. */
static inline void ckm_scale_point(const ckm_space *space, const double *point, double *out,
                                   int64_t step) {
    const ckm_frame *frame = &space->frame;
    for (int64_t j = 0; j < frame->d; j++)
        out[j * step] = space->divisors
                            ? (point[j] / 2 - frame->origin[j] / 2) * frame->scale[j] * 2
                            : point[j] * frame->scale[j];
}

/* ckm_score_distances for rows without a filter. The distances are their costs, or the roots if
 * those are squared. */
void ckm_score_costs(ckm_context *context, const ckm_space *space, const double *centers, int64_t k,
                     bool is_squared, bool single, void *distances);

#endif
