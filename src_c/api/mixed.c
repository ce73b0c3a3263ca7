/* The ways into a fit of a mixed matrix. */
#include "api/call.h"
#include "optimal1d/optimal1d.h"

static void find_ranges(const ckm_table *table, ckm_result *result) {
    for (int64_t c = 0; c < result->k; c++) {
        result->ranges[2 * c] = INFINITY;
        result->ranges[2 * c + 1] = -INFINITY;
    }
    for (int64_t row = 0; row < table->rows.n; row++) {
        if (ckm_weight(&table->rows, row) == 0) continue;
        double value, *range = result->ranges + 2 * result->labels[row];
        table->rows.layout->load(&table->rows, row, &value);
        range[0] = CKM_MIN(range[0], value);
        range[1] = CKM_MAX(range[1], value);
    }
}

/* The exact medians are the start of a descent, which labels and measures the rows. */
static void fit_one_column(ckm_call *call, int64_t k, ckm_result *result) {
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
    ckm_table table;
    ckm_table_open(context, &table, &matrix, NULL, 0, true);
    result->method = CKM_METHOD_LLOYD;
    if (!context->status) ckm_fit_mixed(context, &table, options.n_given, &options, true, result);
    result->method = CKM_METHOD_OPTIMAL;
    if (!context->status && result->ranges) find_ranges(&table, result);
}

static bool has_no_gaps(ckm_call *call) {
    ckm_rows rows;
    ckm_rows_open(&call->context, &rows, &call->matrix);
    return !call->context.status && isfinite(rows.layout->magnitude(&rows, (ckm_range){0, rows.n}));
}

bool ckm_call_fit_mixed(ckm_call *call, int64_t k, ckm_result *result) {
    ckm_matrix *X = &call->matrix;
    const ckm_options *options = &call->options;
    bool is_column = X->d == 1 && !X->n_codes, is_given = options->n_given == k;
    if (X->metric == CKM_METRIC_EUCLIDEAN && !X->n_codes && (is_column || has_no_gaps(call))) {
        X->omit_nan = 1;
        X->ignore_nan = 0;
        return false;
    }
    int method = options->method;
    if (method == CKM_METHOD_AUTO)
        method = is_given ? CKM_METHOD_LLOYD : is_column ? CKM_METHOD_OPTIMAL : CKM_METHOD_SWAP;
    bool is_supported = method != CKM_METHOD_HARTIGAN && method != CKM_METHOD_MINIBATCH &&
                        (method != CKM_METHOD_OPTIMAL || is_column) &&
                        options->init <= CKM_INIT_RANDOM;
    ckm_call_refuse(call, options->n_given > k, CKM_ERROR_ARGUMENT);
    ckm_call_refuse(call, !is_supported, CKM_ERROR_UNSUPPORTED);
    if (ckm_call_refuse(call, X->n > CKM_MAX_ROWS_32 || k > CKM_MAX_CLUSTERS, CKM_ERROR_LIMIT))
        return true;
    if (method == CKM_METHOD_OPTIMAL) {
        fit_one_column(call, k, result);
        return true;
    }
    ckm_table table;
    ckm_table_open(&call->context, &table, X, options->given_centers, options->n_given, true);
    result->method = method;
    if (!call->context.status) ckm_fit_mixed(&call->context, &table, k, options, is_given, result);
    return true;
}
