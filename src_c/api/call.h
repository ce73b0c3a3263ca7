/* The way into the library: copies the caller's structs, whatever their version, and
 * checks them. */
#ifndef CKM_CALL_H
#define CKM_CALL_H

#include "medoids/medoids.h"
#include "mixed/mixed.h"
#include "search/limits.h"
#include "squares/squares.h"

typedef struct {
    ckm_context context;
    ckm_matrix matrix;
    ckm_options options;
    ckm_space space;          /* once it is opened */
    const ckm_loss *loss;     /* likewise */
    const double *centers;    /* likewise: those of the opening, as the space imports them */
    const double *low, *high; /* limits on loads, once they are read */
} ckm_call;

/* `valid` is the caller's verdict on its other arguments. The work is about `passes` assignments to
 * k centres. Always close the context; if this returns false, do nothing else. */
bool ckm_call_begin(ckm_call *call, const ckm_matrix *X, const ckm_options *options, bool valid,
                    int64_t k, double passes);

typedef struct {
    ckm_purpose purpose;
    const double *centers; /* any that the caller gave */
    int64_t n_centers;
    /* Fits the space to the centres, and reads no row. One that is not finite must then show itself
     * in the search. For dense Euclidean rows. */
    bool trust_rows;
    bool takes_tables;    /* otherwise a mixed matrix is refused, and so is a plain distance */
    bool chooses_medoids; /* and so reads any table of sites */
    bool drop_unused;     /* columns */
    double copy_bytes;    /* that may go to a plain copy of narrow or strided rows */
} ckm_opening;

/* Checks the rows and opens call->space. Returns whether all is well. */
bool ckm_call_open(ckm_call *call, ckm_opening opening);

/* Reads a result's buffers into `own`, and tells whether the required ones are there. */
bool ckm_read_result(const ckm_result *result, ckm_result *own);

/* Closes the context and, on success, writes `own` back. */
ckm_status ckm_call_finish(ckm_call *call, const ckm_result *own, ckm_result *result);

/* Fails with `status` if the condition holds. Returns whether the call has failed, now
 * or before. */
static inline bool ckm_call_refuse(ckm_call *call, bool condition, ckm_status status) {
    if (condition) ckm_fail(&call->context, status);
    return call->context.status != CKM_OK;
}

static inline bool ckm_is_plain(const ckm_matrix *X) {
    return !X->row_starts && !X->distance && X->metric == CKM_METRIC_EUCLIDEAN && !ckm_is_mixed(X);
}

/* For an opened call (loads.c): checks any limits on loads, gives the rows their demands, and
 * leaves the options with both limits on loads or both on sizes. Returns whether all is well. */
bool ckm_call_read_loads(ckm_call *call, int64_t k, int64_t n_may_be_empty);
void ckm_call_report_loads(ckm_call *call, ckm_result *result);

/* For an opened call with a plain distance (medoids.c): checks and applies any candidates, and
 * if asked, the penalties for medoids out of reach. Returns whether all is well. */
bool ckm_call_restrict_medoids(ckm_call *call, bool penalizes);

/* The exact optimum for one Manhattan column (medians.c). */
void ckm_call_fit_medians(ckm_call *call, int64_t k, ckm_result *result);

/* Reads a batch into `own`, and tells whether it is valid. */
bool ckm_read_batch(const ckm_batch *batch, ckm_batch *own);

#endif
