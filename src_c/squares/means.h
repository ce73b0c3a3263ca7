/* The clusters' means in filter space, as floats that follow single moves cheaply. They have the
 * same bits on every machine, but few digits, so whoever moves rows by them must check
 * the outcome. */
#ifndef CKM_MEANS_H
#define CKM_MEANS_H

#include "squares/squares.h"

typedef struct {
    int64_t row;
    int32_t from, to;
    bool is_by_copy;     /* what ckm_means_measure returned */
    double left, joined; /* set by ckm_means_move: the two clusters' weights afterwards */
} ckm_move;

typedef struct {
    ckm_state *state;
    int64_t stride;
    float *values;   /* dense rows: each mean. Sparse rows: each weighted sum */
    double *weights; /* per cluster, as ckm_mass counts them */
    double *lengths; /* squared, of each mean, from the caller's origin; dense rows need a sphere */
    float *origin, *zeros; /* in filter space: the caller's origin, and the filter's */
    float *drifts;         /* how far each mean came between the last two pushes, or infinity */

    ckm_panel panel;    /* has a coder, and a copy of each mean, if the rows have byte copies */
    uint8_t *has_moved; /* per cluster, since its copy and its length were made */

    /* Dense rows, as of the last push: each true mean, what was added to it, and its weight. */
    float *before, *pushes;
    double *weights_before, momentum;

    const ckm_move *moves;
    int64_t n_moves, n_tasks;
} ckm_means;

void ckm_means_open(ckm_means *means, ckm_state *state);

/* The squared distances from a row to the means `ids`. They are NaN or infinite if floats cannot
 * hold the row or a mean. Returns whether they are from the row's byte copy. */
bool ckm_means_measure(const ckm_means *means, int64_t row, const int32_t *ids, int64_t count,
                       int worker, float *distances);

/* Starts loading what that reads of a row. */
void ckm_means_prefetch(const ckm_means *means, int64_t row);

/* Makes the moves in their order. None may leave a cluster without weight. */
void ckm_means_move(ckm_means *means, ckm_move *moves, int64_t count);

/* Takes back the last push, and carries each mean on by up to this share of the way that it has
 * come since. Sparse rows get no push, since a pass over their means costs more than a sweep. */
void ckm_means_push(ckm_means *means, double momentum);

#endif
