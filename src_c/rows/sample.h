/* A weighted sample whose sums of squares, for any centres, estimate those of all the rows.
 *
 * Half of a row's chance comes from its weight and half from its cost under some rough centres
 * (sensitivity sampling), so a small, far cluster is not lost. A drawn row stands for its weight
 * over its chance. */
#ifndef CKM_SAMPLE_H
#define CKM_SAMPLE_H

#include "rows/rows.h"
#include "runtime/random.h"

typedef struct {
    int64_t count;
    int64_t *picks; /* ascending */
    double *weights;
} ckm_sample;

/* Draws at most size + 1 rows. `distances` holds the rows' squared distances, or is NULL. */
ckm_sample ckm_draw_sample(ckm_context *context, const ckm_rows *rows, const double *distances,
                           int64_t size, ckm_random *random);

#endif
