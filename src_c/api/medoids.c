/* ckm_kmedoids and ckm_cover. Where the rows have coordinates, a fit starts from the rows nearest
 * to the centres of k-means or k-medians, which are within a few per cent of the best medoids. */
#include "api/call.h"
#include "search/fit.h"

enum { PASSES_PER_FIT = 100 };

static void check_positions(ckm_call *call, const int64_t *positions, int64_t count) {
    ckm_block *mark = ckm_mark(&call->context);
    uint8_t *is_seen = CKM_ZEROS(&call->context, uint8_t, ckm_count_sites(&call->matrix));
    for (int64_t i = 0; i < count && !call->context.status; i++) {
        int64_t row = positions[i];
        if (!ckm_call_refuse(call, row < 0 || row >= ckm_count_sites(&call->matrix) || is_seen[row],
                             CKM_ERROR_ARGUMENT))
            is_seen[row] = 1;
    }
    ckm_release(&call->context, mark);
}

bool ckm_call_restrict_medoids(ckm_call *call, bool penalizes) {
    const ckm_options *options = &call->options;
    check_positions(call, options->candidates, options->n_candidates);
    if (!call->context.status)
        ckm_restrict_medoids(&call->context, &call->space, &call->matrix, options, penalizes);
    return !call->context.status;
}

/* The same rows under the metric of k-means that is most like their distance. False if none is. */
static bool find_likeness(const ckm_call *call, ckm_matrix *like) {
    const ckm_matrix *X = &call->matrix;
    *like = *X;
    like->distance = CKM_DISTANCE_NONE;
    like->sites = NULL;
    like->n_sites = 0;
    if (X->distance == CKM_DISTANCE_GEOGRAPHIC) {
        const ckm_sites *sites = &ckm_sites_of(&call->space.rows)->sites;
        *like = ckm_doubles((sites->first_payer ? sites->centers : sites->rows).values, X->n, 3);
        like->weights = X->weights;
        like->omit_nan = X->omit_nan;
    }
    if (X->distance == CKM_DISTANCE_COSINE) like->metric = CKM_METRIC_COSINE;
    if (X->distance == CKM_DISTANCE_MANHATTAN || X->distance == CKM_DISTANCE_GOWER)
        like->metric = CKM_METRIC_MANHATTAN;
    like->ignore_nan = X->distance == CKM_DISTANCE_GOWER;
    like->gamma = 1;
    return !ckm_is_precomputed(X->distance) &&
           !(X->row_starts && like->metric == CKM_METRIC_MANHATTAN);
}

/* Returns how many medoids it found. A fit that the rows do not allow finds none. */
static int64_t start_from_means(ckm_call *call, const ckm_matrix *like, int64_t k, int32_t *labels,
                                double *medoids) {
    ckm_context *context = &call->context;
    const ckm_rows *rows = &call->space.rows;
    ckm_options options = ckm_default_options();
    options.seed = call->options.seed;
    options.effort = CKM_MIN(call->options.effort, 1);
    options.n_threads = call->options.n_threads;
    options.cancel = call->options.cancel;
    options.user = call->options.user;
    ckm_result means = ckm_empty_result();
    means.centers = CKM_NEW(context, double, k * (like->d + like->n_codes));
    means.labels = labels;
    double *costs = CKM_NEW(context, double, rows->n);
    int64_t *nearest = CKM_NEW(context, int64_t, k), found = 0;
    if (context->status) return 0;
    ckm_status status = ckm_kmeans(like, k, &options, &means);
    if (!status) status = ckm_assign(like, means.centers, means.k, &options, labels, costs);
    if (status == CKM_ERROR_MEMORY || status == CKM_ERROR_CANCELLED) ckm_fail(context, status);
    if (status) return 0;
    for (int64_t c = 0; c < k; c++) nearest[c] = -1;
    for (int64_t row = 0; row < rows->n; row++) {
        int32_t c = labels[row];
        if (c >= 0 && !ckm_is_omitted(rows, row) &&
            (nearest[c] < 0 || costs[row] < costs[nearest[c]]))
            nearest[c] = row;
    }
    for (int64_t c = 0; c < k; c++) {
        if (nearest[c] < 0) continue;
        ckm_load_row(&call->space, nearest[c], &medoids[found]);
        int64_t same = 0; /* two rows may have one candidate */
        while (ckm_sites_of(rows)->candidates && medoids[same] != medoids[found]) same++;
        found += !ckm_sites_of(rows)->candidates || same == found;
    }
    return found;
}

static bool open_for_medoids(ckm_call *call) {
    const ckm_options *options = &call->options;
    if (ckm_call_refuse(call, options->given_centers || !call->matrix.distance, CKM_ERROR_ARGUMENT))
        return false;
    check_positions(call, options->given_rows, options->n_given);
    if (!ckm_call_open(call, (ckm_opening){.purpose = CKM_FOR_SUMS,
                                           .takes_tables = true,
                                           .chooses_medoids = true}) ||
        !ckm_call_restrict_medoids(call, true))
        return false;
    const ckm_site_rows *sites = ckm_sites_of(&call->space.rows);
    for (int64_t c = 0; c < options->n_given; c++) {
        int64_t site = options->given_rows[c];
        ckm_call_refuse(call,
                        sites->candidates ? !sites->is_candidate[site]
                                          : ckm_is_omitted(&call->space.rows, site),
                        CKM_ERROR_ARGUMENT);
    }
    return !call->context.status;
}

/* Changes the start until it has every row in reach, if k medoids can. */
static void bring_in_reach(ckm_call *call, int64_t k, double *start) {
    ckm_options *options = &call->options;
    int64_t *medoids = CKM_NEW(&call->context, int64_t, ckm_count_sites(&call->matrix));
    if (!medoids) return;
    for (int64_t c = 0; c < options->n_given; c++) medoids[c] = (int64_t)start[c];
    ckm_cover_rows(&call->context, &call->space.rows, options, k, medoids, &options->n_given);
    if (ckm_call_refuse(call, options->n_given > k, CKM_ERROR_UNREACHED)) return;
    for (int64_t c = 0; c < options->n_given; c++) start[c] = (double)medoids[c];
}

/* Limits may keep a row from every medoid in its reach. */
static void check_reach(ckm_call *call, const double *medoids, const int32_t *labels) {
    double reach = ckm_sites_of(&call->space.rows)->sites.reach;
    for (int64_t row = 0; row < call->matrix.n && !call->context.status; row++)
        ckm_call_refuse(call,
                        labels[row] >= 0 &&
                            ckm_distance(&call->space, row, medoids + labels[row]) > reach,
                        CKM_ERROR_UNREACHED);
}

static void run_kmedoids(ckm_call *call, int64_t k, ckm_result *result, int64_t *medoids) {
    ckm_context *context = &call->context;
    ckm_options *options = &call->options;
    const ckm_rows *rows = &call->space.rows;
    ckm_matrix like;
    ckm_call_refuse(call, options->n_given > k, CKM_ERROR_ARGUMENT);
    ckm_call_refuse(call, options->method != CKM_METHOD_AUTO || options->init == CKM_INIT_WARD,
                    CKM_ERROR_UNSUPPORTED);
    if (ckm_call_refuse(call, k > CKM_MAX_CLUSTERS, CKM_ERROR_LIMIT) || !open_for_medoids(call))
        return;
    const ckm_site_rows *sites = ckm_sites_of(rows);
    double *start = CKM_NEW(context, double, k),
           *found = CKM_NEW(context, double, k);
    ckm_call_refuse(call,
                    k - options->n_fixed > rows->n_kept ||
                        k > (sites->candidates ? sites->n_candidates : rows->n_kept),
                    CKM_ERROR_TOO_FEW_ROWS);
    if (context->status || !ckm_call_read_loads(call, k, options->n_fixed)) return;

    for (int64_t c = 0; c < options->n_given; c++) start[c] = (double)options->given_rows[c];
    bool is_own_start =
        !options->n_given && options->init == CKM_INIT_PLUS_PLUS && find_likeness(call, &like);
    ckm_block *mark = ckm_mark(context);
    if (is_own_start) options->n_given = start_from_means(call, &like, k, result->labels, start);
    if (rows->all_matter) bring_in_reach(call, k, start);
    ckm_release(context, mark);
    if (context->status) return;
    options->given_centers = start;
    double *callers = result->centers;
    result->centers = found;
    ckm_fit(context, &call->space, call->loss, k, CKM_METHOD_AUTO, options, is_own_start, result);
    if (rows->all_matter) check_reach(call, found, result->labels);
    ckm_call_report_loads(call, result);
    result->centers = callers;
    result->method = CKM_METHOD_SWAP;
    for (int64_t c = 0; c < result->k && !context->status; c++) medoids[c] = (int64_t)found[c];
}

ckm_status ckm_kmedoids(const ckm_matrix *X, int64_t k, const ckm_options *options,
                        ckm_result *result, int64_t *medoids) {
    ckm_call call;
    ckm_result own;
    ckm_read_result(result, &own);
    if (ckm_call_begin(&call, X, options, own.labels && medoids, k, PASSES_PER_FIT))
        run_kmedoids(&call, k, &own, medoids);
    return ckm_call_finish(&call, &own, result);
}

ckm_status ckm_cover(const ckm_matrix *X, int64_t enough, const ckm_options *options,
                     int64_t *medoids, int64_t *count) {
    ckm_call call;
    if (ckm_call_begin(&call, X, options, medoids && count, X ? X->n : 1, PASSES_PER_FIT) &&
        open_for_medoids(&call)) {
        for (*count = 0; *count < call.options.n_given; ++*count)
            medoids[*count] = call.options.given_rows[*count];
        ckm_cover_rows(&call.context, &call.space.rows, &call.options, enough, medoids, count);
    }
    return ckm_context_close(&call.context);
}

void ckm_places_on_sphere(const double *degrees, int64_t n, double *points) {
    for (int64_t i = 0; i < n; i++)
        ckm_place_on_sphere(degrees[2 * i], degrees[2 * i + 1], points + 3 * i);
}
