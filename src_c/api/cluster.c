/* The public functions that make clusters. */
#include "api/call.h"
#include "optimal1d/optimal1d.h"
#include "search/fit.h"
#include "ward/ward.h"

enum { PASSES_PER_FIT = 10 };
/* In bytes. Up to here a plain copy stays in cache, and the many passes of a fit repay it. */
static const double SMALL_COPY = 16e6;

/* Whether the exact method applies. */
static bool is_one_column(const ckm_matrix *X) {
    return X->d == 1 && !X->n_codes && (ckm_is_plain(X) || X->metric == CKM_METRIC_MANHATTAN);
}

/* Ignoring missing cells is the same as omitting their rows if there is one column, or if none is
 * missing. Such a matrix then has the sum of squares as its loss, with its filters. */
static void make_plain_if_possible(ckm_call *call) {
    ckm_matrix *X = &call->matrix;
    if (!X->ignore_nan || X->n_codes || X->metric != CKM_METRIC_EUCLIDEAN) return;
    if (X->d > 1) {
        ckm_rows rows;
        ckm_rows_open(&call->context, &rows, X);
        if (call->context.status) return;
        if (!isfinite(rows.layout->magnitude(&rows, (ckm_range){0, rows.n}))) return;
    }
    X->omit_nan = 1;
    X->ignore_nan = 0;
}

static void run_optimal(ckm_call *call, int64_t k_low, int64_t k_high, ckm_result *result,
                        double *bic) {
    ckm_call_refuse(call,
                    !is_one_column(&call->matrix) || ckm_has_limits(&call->options) ||
                        call->options.n_fixed,
                    CKM_ERROR_UNSUPPORTED);
    if (ckm_call_refuse(call, call->matrix.n > CKM_MAX_ROWS_32, CKM_ERROR_LIMIT)) return;
    if (ckm_is_mixed(&call->matrix)) {
        if (!ckm_call_refuse(call, k_low < k_high || bic, CKM_ERROR_UNSUPPORTED))
            ckm_call_fit_medians(call, k_low, result);
        return;
    }
    double divisor = call->matrix.column_scale ? *call->matrix.column_scale : 1;
    call->matrix.column_scale = NULL;
    result->method = CKM_METHOD_OPTIMAL;
    if (ckm_call_open(call, (ckm_opening){.purpose = CKM_FOR_ONE_COLUMN, .copy_bytes = INFINITY}))
        ckm_optimal_1d(&call->context, &call->space, divisor, k_low, k_high, &call->options, result,
                       bic);
}

static bool open_for_start(ckm_call *call, int64_t k) {
    const ckm_options *options = &call->options;
    ckm_call_refuse(call, options->n_given > k || options->given_rows, CKM_ERROR_ARGUMENT);
    ckm_call_refuse(call, call->matrix.distance != 0, CKM_ERROR_UNSUPPORTED);
    ckm_call_refuse(call, k > CKM_MAX_CLUSTERS, CKM_ERROR_LIMIT);
    bool takes_ward = !call->matrix.row_starts && !ckm_is_mixed(&call->matrix);
    if (ckm_call_refuse(call, options->init == CKM_INIT_WARD && !takes_ward, CKM_ERROR_UNSUPPORTED))
        return false;
    return ckm_call_open(call, (ckm_opening){.purpose = CKM_FOR_SUMS,
                                             .centers = options->given_centers,
                                             .n_centers = options->n_given,
                                             .takes_tables = true,
                                             .drop_unused = true,
                                             .copy_bytes = SMALL_COPY});
}

static int choose_method(const ckm_call *call, int64_t k) {
    if (call->options.method != CKM_METHOD_AUTO) return call->options.method;
    if (call->options.n_given == k)
        return call->options.effort > 1 ? CKM_METHOD_AUTO : CKM_METHOD_LLOYD;
    return is_one_column(&call->matrix) && !call->options.n_fixed ? CKM_METHOD_OPTIMAL
                                                                  : CKM_METHOD_AUTO;
}

/* Under limits, one column starts from its free optimum. */
static void start_from_optimum(ckm_call *call, int64_t k, ckm_result *result) {
    ckm_options options = call->options;
    options.min_sizes = options.max_sizes = NULL;
    options.min_loads = options.max_loads = NULL;
    options.on_step = NULL;
    ckm_result optimum = ckm_empty_result();
    optimum.centers = CKM_NEW(&call->context, double, k);
    optimum.labels = result->labels;
    if (!call->context.status)
        ckm_fail(&call->context, ckm_kmeans_1d(&call->matrix, k, k, &options, &optimum, NULL));
    call->options.given_centers = optimum.centers;
    call->options.n_given = optimum.k;
}

static void run_kmeans(ckm_call *call, int64_t k, ckm_result *result) {
    make_plain_if_possible(call);
    int method = choose_method(call, k), asked = call->options.method;
    bool has_limits = ckm_has_limits(&call->options);
    if (has_limits || ckm_is_mixed(&call->matrix)) {
        bool needs_free_squares = asked == CKM_METHOD_HARTIGAN || asked == CKM_METHOD_MINIBATCH;
        ckm_call_refuse(call, needs_free_squares || (has_limits && asked == CKM_METHOD_OPTIMAL),
                        CKM_ERROR_UNSUPPORTED);
        if (ckm_call_refuse(call, call->matrix.n > CKM_MAX_ROWS_32, CKM_ERROR_LIMIT)) return;
    }
    bool is_own_start = has_limits && method == CKM_METHOD_OPTIMAL;
    if (is_own_start) {
        start_from_optimum(call, k, result);
        method = CKM_METHOD_AUTO;
    }
    if (method == CKM_METHOD_OPTIMAL) {
        run_optimal(call, k, k, result, NULL);
    } else if (open_for_start(call, k) && ckm_call_read_loads(call, k, call->options.n_fixed)) {
        ckm_fit(&call->context, &call->space, call->loss, k, method, &call->options, is_own_start,
                result);
        ckm_call_report_loads(call, result);
    }
}

ckm_status ckm_kmeans(const ckm_matrix *X, int64_t k, const ckm_options *options,
                      ckm_result *result) {
    ckm_call call;
    ckm_result own;
    if (ckm_call_begin(&call, X, options, ckm_read_result(result, &own), k, PASSES_PER_FIT))
        run_kmeans(&call, k, &own);
    return ckm_call_finish(&call, &own, result);
}

ckm_status ckm_kmeans_1d(const ckm_matrix *x, int64_t k_low, int64_t k_high,
                         const ckm_options *options, ckm_result *result, double *bic) {
    ckm_call call;
    ckm_result own;
    if (ckm_call_begin(&call, x, options,
                       ckm_read_result(result, &own) && k_low >= 1 && k_low <= k_high, 1, 2)) {
        make_plain_if_possible(&call);
        run_optimal(&call, k_low, k_high, &own, bic);
    }
    return ckm_call_finish(&call, &own, result);
}

ckm_status ckm_initial_centers(const ckm_matrix *X, int64_t k, const ckm_options *options,
                               double *centers, int64_t *k_found) {
    ckm_call call;
    ckm_context *context = &call.context;
    if (ckm_call_begin(&call, X, options, centers && k_found, k, PASSES_PER_FIT) &&
        open_for_start(&call, k)) {
        ckm_random random = ckm_random_stream(call.options.seed, 0);
        ckm_start start = ckm_plan_start(context, &call.space, &k, &call.options);
        double *points = CKM_ZEROS(context, double, k * call.space.rows.stride);
        ckm_seed(context, &call.space, k, start, &random, points);
        if (!context->status) ckm_export_points(&call.space, points, k, centers);
        *k_found = k;
    }
    return ckm_context_close(context);
}

ckm_status ckm_minibatch_update(const ckm_matrix *X, int64_t k, const ckm_options *options,
                                double *centers, double *gathered) {
    ckm_call call;
    ckm_context *context = &call.context;
    bool valid = centers && gathered && k <= CKM_MAX_CLUSTERS;
    for (int64_t c = 0; valid && c < k; c++) valid = gathered[c] >= 0 && gathered[c] <= DBL_MAX;
    ckm_opening opening = {.purpose = CKM_FOR_SUMS, .centers = centers, .n_centers = k};
    if (ckm_call_begin(&call, X, options, valid, k, 1) && ckm_call_open(&call, opening)) {
        ckm_random random = ckm_random_stream(call.options.seed, 0);
        ckm_state state;
        ckm_state_open(context, &state, &call.space, call.loss, NULL,
                       (ckm_tracker_options){.capacity = k}, false);
        state.k = k;
        ckm_import_centers(&state, centers, k);
        ckm_fix_centers(&state, state.centers, CKM_MIN(call.options.n_fixed, k));
        ckm_minibatch_absorb(&state, gathered, call.options.reassignment_ratio, &random);
        if (!context->status) ckm_export_points(&call.space, state.centers, k, centers);
    }
    return ckm_context_close(context);
}

ckm_status ckm_ward(const ckm_matrix *X, const ckm_options *options, double *linkage) {
    ckm_call call;
    if (ckm_call_begin(&call, X, options, linkage, X ? X->n : 1, 4) &&
        !ckm_call_refuse(&call, call.matrix.row_starts || call.matrix.omit_nan,
                         CKM_ERROR_UNSUPPORTED) &&
        !ckm_call_refuse(&call, call.matrix.n > CKM_MAX_ROWS_32, CKM_ERROR_LIMIT) &&
        ckm_call_open(&call, (ckm_opening){.purpose = CKM_FOR_SUMS}))
        ckm_ward_linkage(&call.context, &call.space, linkage);
    return ckm_context_close(&call.context);
}
