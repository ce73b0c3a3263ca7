/* One Manhattan column. Its exact medians are the start of a descent, which labels and measures the
 * rows. */
#include "api/call.h"
#include "optimal1d/optimal1d.h"
#include "search/fit.h"

static void find_ranges(const ckm_rows *rows, ckm_result *result) {
    for (int64_t c = 0; c < result->k; c++) {
        result->ranges[2 * c] = INFINITY;
        result->ranges[2 * c + 1] = -INFINITY;
    }
    for (int64_t row = 0; row < rows->n; row++) {
        if (ckm_weight(rows, row) == 0) continue;
        double value, *range = result->ranges + 2 * result->labels[row];
        rows->layout->load(rows, row, &value);
        range[0] = CKM_MIN(range[0], value);
        range[1] = CKM_MAX(range[1], value);
    }
}

void ckm_call_fit_medians(ckm_call *call, int64_t k, ckm_result *result) {
    ckm_context *context = &call->context;
    ckm_matrix matrix = call->matrix;
    call->matrix.metric = CKM_METRIC_EUCLIDEAN;
    call->matrix.column_scale = NULL;
    call->matrix.omit_nan |= call->matrix.ignore_nan;
    call->matrix.ignore_nan = 0;
    if (!ckm_call_open(call, (ckm_opening){.purpose = CKM_FOR_ONE_COLUMN, .copy_bytes = INFINITY}))
        return;
    if (ckm_call_refuse(call, k > call->space.rows.n_kept, CKM_ERROR_TOO_FEW_ROWS)) return;
    double *centers = CKM_NEW(context, double, k);
    ckm_options options = call->options;
    options.given_centers = centers;
    options.n_given = ckm_optimal_medians(context, &call->space, k, centers);
    options.tol = 0;
    call->matrix = matrix;
    if (!ckm_call_open(call, (ckm_opening){.purpose = CKM_FOR_SUMS, .takes_tables = true})) return;
    ckm_fit(context, &call->space, call->loss, options.n_given, CKM_METHOD_LLOYD, &options, false,
            result);
    result->method = CKM_METHOD_OPTIMAL;
    if (!context->status && result->ranges) find_ranges(&call->space.rows, result);
}
