#include "api/call.h"

/* The structs as first released. Later fields keep their defaults for callers that lack them. */
#define SIZE_THROUGH(type, field) (offsetof(type, field) + sizeof(((type *)0)->field))
static const size_t FIRST_MATRIX = SIZE_THROUGH(ckm_matrix, omit_nan);
static const size_t FIRST_OPTIONS = SIZE_THROUGH(ckm_options, user);
static const size_t FIRST_RESULT = SIZE_THROUGH(ckm_result, stopped);
static const size_t FIRST_BATCH = SIZE_THROUGH(ckm_batch, failed);

/* A mixed row takes as long as a plain one of this many more columns. */
enum { MIXED_ENTRIES = 100 };

/* A struct from a later header is refused: its extra fields might ask for something. */
static bool read_struct(void *own, size_t own_size, const void *theirs, size_t first_size) {
    if (!theirs) return false;
    size_t size = *(const size_t *)theirs;
    if (size < first_size || size > own_size) return false;
    memcpy(own, theirs, size);
    return true;
}

static bool are_valid_codes(const ckm_matrix *X) {
    if (X->code_size != 1 && X->code_size != 2 && X->code_size != 4) return false;
    return X->n_codes > 0 && X->n_codes <= CKM_MAX_ROW_ENTRIES && X->codes &&
           (uintptr_t)X->codes % (uintptr_t)X->code_size == 0 && X->gamma > 0 &&
           X->gamma <= DBL_MAX;
}

static bool suits_distance(const ckm_matrix *X) {
    int64_t distance = X->distance;
    if (distance < 0 || distance > CKM_DISTANCE_CONDENSED || X->metric) return false;
    if (distance == CKM_DISTANCE_GOWER) return !X->row_starts;
    if (X->n_codes || X->ignore_nan) return false;
    if (distance <= CKM_DISTANCE_MANHATTAN) return true;
    if (X->column_scale || (X->row_starts && distance != CKM_DISTANCE_COSINE)) return false;
    if (distance == CKM_DISTANCE_CONDENSED) return X->d == X->n && !ckm_is_narrow(X->type);
    return distance != CKM_DISTANCE_GEOGRAPHIC || X->d == 2;
}

static bool is_valid_matrix(const ckm_matrix *X) {
    if (X->distance && !suits_distance(X)) return false;
    if (X->sites ? X->n_sites < 1 || !X->distance || ckm_is_precomputed(X->distance)
                 : X->n_sites != 0)
        return false;
    if (X->n < 1 || X->d < !X->n_codes || X->type < CKM_FLOAT64 || X->type > CKM_BFLOAT16)
        return false;
    if (X->row_starts && (ckm_is_narrow(X->type) || X->row_stride || X->column_stride))
        return false;
    if (X->metric < CKM_METRIC_EUCLIDEAN || X->metric > CKM_METRIC_MANHATTAN) return false;
    if (X->n_codes && !are_valid_codes(X)) return false;
    bool has_entries = X->row_starts ? X->row_starts[X->n] != 0 : X->d > 0;
    if (has_entries && (!X->values || (X->row_starts && !X->columns))) return false;
    if ((uintptr_t)X->values % (uintptr_t)ckm_type_size(X->type)) return false;
    for (int64_t j = 0; X->column_scale && j < X->d; j++)
        if (!(X->column_scale[j] > 0 && X->column_scale[j] <= DBL_MAX)) return false;
    return true;
}

static bool are_valid_options(const ckm_options *options) {
    return options->init >= CKM_INIT_PLUS_PLUS && options->init <= CKM_INIT_WARD &&
           options->method >= CKM_METHOD_AUTO && options->method <= CKM_METHOD_MULTILEVEL &&
           options->n_init >= 1 && options->max_iter >= 1 && options->tol >= 0 &&
           isfinite(options->tol) && options->effort >= 0 && isfinite(options->effort) &&
           options->reassignment_ratio >= 0 && isfinite(options->reassignment_ratio) &&
           options->batch_size >= 0 && options->batch_size <= INT32_MAX &&
           options->max_bound_bytes >= 0 && options->n_threads >= 0 && options->n_fixed >= 0 &&
           options->max_distance >= 0 && options->n_given >= options->n_fixed &&
           (options->n_given > 0) == (options->given_centers || options->given_rows) &&
           (options->candidates ? options->n_candidates > 0 : !options->n_candidates);
}

/* However few the rows, each unit of effort buys a search of about this many cycles. */
static const double LEAST_SEARCH = 3e6;

bool ckm_call_begin(ckm_call *call, const ckm_matrix *X, const ckm_options *options, bool valid,
                    int64_t k, double passes) {
    const ckm_matrix *matrix = &call->matrix;
    call->matrix = ckm_doubles(NULL, 0, 0);
    call->options = ckm_default_options();
    valid =
        valid && k >= 1 && read_struct(&call->matrix, sizeof call->matrix, X, FIRST_MATRIX) &&
        is_valid_matrix(matrix) &&
        (!options || read_struct(&call->options, sizeof call->options, options, FIRST_OPTIONS)) &&
        are_valid_options(&call->options);
    double entries =
        (double)matrix->d + (double)matrix->n_codes + (ckm_is_mixed(matrix) ? MIXED_ENTRIES : 0);
    if (matrix->distance) entries += MIXED_ENTRIES;
    if (valid && matrix->row_starts)
        entries = (double)matrix->row_starts[matrix->n] / (double)matrix->n;
    double effort = CKM_MAX(call->options.effort, 1);
    double work = passes * effort * ckm_work(matrix->n, entries, k) + (effort - 1) * LEAST_SEARCH;
    ckm_context_open(&call->context, &call->options, valid ? work : 0);
    call->context.progress = valid ? call->options.progress : NULL;
    ckm_call_refuse(call, !ckm_choose_kernels(), CKM_ERROR_ISA);
    if (ckm_call_refuse(call, !valid, CKM_ERROR_ARGUMENT)) return false;

    bool sparse = matrix->row_starts != NULL;
    ckm_call_refuse(call, matrix->d > (sparse ? CKM_MAX_ROWS_32 : CKM_MAX_ROW_ENTRIES),
                    CKM_ERROR_LIMIT);
    ckm_call_refuse(call, sparse && matrix->metric == CKM_METRIC_CORRELATION,
                    CKM_ERROR_UNSUPPORTED);
    bool is_spherical =
        matrix->metric == CKM_METRIC_COSINE || matrix->metric == CKM_METRIC_CORRELATION;
    ckm_call_refuse(call, ckm_is_mixed(matrix) && (sparse || is_spherical), CKM_ERROR_UNSUPPORTED);
    return !ckm_call_refuse(call, matrix->column_scale && (sparse || is_spherical),
                            CKM_ERROR_UNSUPPORTED);
}

/* Checks that the centres are finite, and returns their largest |value| / divisor, or more. */
static double survey_centers(ckm_call *call, const double *centers, int64_t count) {
    const double *divisors = call->matrix.column_scale;
    int64_t d = call->matrix.d;
    double largest = count ? ckm_choose_kernels()->magnitude(centers, false, count * d) : 0;
    ckm_call_refuse(call, !isfinite(largest), CKM_ERROR_NOT_FINITE);
    if (call->matrix.metric != CKM_METRIC_EUCLIDEAN) return 1;
    if (!divisors) return largest;
    largest = 0;
    for (int64_t c = 0; c < count; c++)
        for (int64_t j = 0; j < d; j++)
            largest = CKM_MAX(largest, fabs(centers[c * d + j]) / divisors[j]);
    return largest;
}

bool ckm_call_open(ckm_call *call, ckm_opening opening) {
    ckm_context *context = &call->context;
    const ckm_matrix *matrix = &call->matrix;
    ckm_rows rows, of_centers;
    ckm_space_options options = {
        .purpose = opening.purpose, .divisors = matrix->column_scale, .sample = &rows};
    call->centers = opening.centers;
    if (matrix->distance) {
        call->loss = &ckm_medoid_loss;
        if (!ckm_call_refuse(call, !opening.takes_tables, CKM_ERROR_UNSUPPORTED))
            call->centers = ckm_sites_open(context, &call->space, matrix, opening.centers,
                                           opening.n_centers, opening.chooses_medoids);
        return !context->status;
    }
    call->loss = ckm_is_mixed(matrix) ? &ckm_table_loss : &ckm_squares_loss;
    if (ckm_is_mixed(matrix)) {
        if (!ckm_call_refuse(call, !opening.takes_tables, CKM_ERROR_UNSUPPORTED))
            ckm_table_open(context, &call->space, matrix, opening.centers, opening.n_centers,
                           opening.purpose == CKM_FOR_SUMS);
        return !context->status;
    }
    ckm_rows_open(context, &rows, matrix);
    ckm_rows_make_plain(context, &rows, opening.copy_bytes);
    options.centers_magnitude = survey_centers(call, opening.centers, opening.n_centers);
    if (opening.trust_rows) {
        of_centers = ckm_rows_of_points(&rows, opening.centers, opening.n_centers, rows.d, NULL);
        options.sample = &of_centers;
        options.magnitude = options.centers_magnitude;
    } else {
        options.magnitude = ckm_rows_survey(context, &rows, matrix);
    }
    if (opening.drop_unused && !context->status)
        ckm_rows_drop_unused(context, &rows, opening.centers, opening.n_centers);
    ckm_space_open(context, &call->space, &rows, options);
    return !context->status;
}

bool ckm_read_result(const ckm_result *result, ckm_result *own) {
    *own = ckm_empty_result();
    if (!read_struct(own, sizeof *own, result, FIRST_RESULT)) return false;
    own->start = own->converged = own->stopped = own->method = 0;
    own->n_iter = own->stop_reason = 0;
    own->excess = 0;
    return own->centers && own->labels;
}

bool ckm_read_batch(const ckm_batch *batch, ckm_batch *own) {
    *own = ckm_empty_batch();
    return read_struct(own, sizeof *own, batch, FIRST_BATCH) && own->count >= 1 && own->centers &&
           own->labels;
}

ckm_status ckm_call_finish(ckm_call *call, const ckm_result *own, ckm_result *result) {
    ckm_status status = ckm_context_close(&call->context);
    if (!status) memcpy(result, own, own->struct_size);
    return status;
}
