/* The public function that makes the lists of an inverted index. */
#include "lists/lists.h"

#include "api/call.h"

enum { PASSES = 100 };

ckm_status ckm_kmeans_ivf(const ckm_matrix *X, int64_t k, const ckm_options *options,
                          ckm_result *result, double *scanned, double *recall) {
    ckm_call call;
    ckm_result own;
    const ckm_matrix *matrix = &call.matrix;
    if (ckm_call_begin(&call, X, options, ckm_read_result(result, &own) && own.offsets, k,
                       PASSES)) {
        bool is_plain = !matrix->row_starts && !matrix->weights && !matrix->column_scale &&
                        !matrix->omit_nan && matrix->metric <= CKM_METRIC_COSINE;
        ckm_call_refuse(&call, !is_plain || ckm_has_limits(&call.options) || call.options.n_given,
                        CKM_ERROR_UNSUPPORTED);
        ckm_call_refuse(&call, k > CKM_MAX_CLUSTERS || matrix->n > INT32_MAX / CKM_NEIGHBORS,
                        CKM_ERROR_LIMIT);
        if (!ckm_call_refuse(&call, matrix->n < CKM_MAX(k, CKM_LEAST_INDEXED),
                             CKM_ERROR_TOO_FEW_ROWS) &&
            ckm_call_open(&call, (ckm_opening){.purpose = CKM_FOR_SUMS}))
            ckm_make_lists(&call.context, &call.space, matrix, k, &call.options, &own, scanned,
                           recall);
    }
    return ckm_call_finish(&call, &own, result);
}
