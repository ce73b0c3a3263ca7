/* The public functions that measure rows against given centres or labels. */
#include "api/call.h"
#include "rows/distinct.h"
#include "score/score.h"
#include "search/describe.h"
#include "search/sample.h"
#include "search/strategies.h"
#include "state/refill.h"

/* Up to here, preparing the centres for a tile costs more than measuring each row exactly. */
enum { FEW_ROWS = 6 };

/* Returns the centres as points, or NULL. */
static double *open_with_centers(ckm_call *call, ckm_opening opening) {
    if (ckm_call_refuse(call, opening.n_centers > CKM_MAX_CLUSTERS, CKM_ERROR_LIMIT)) return NULL;
    if (!ckm_call_open(call, opening)) return NULL;
    double *points = CKM_NEW(&call->context, double, opening.n_centers * call->space.rows.stride);
    ckm_import_points(&call->context, &call->space, call->centers, opening.n_centers, points);
    return call->context.status ? NULL : points;
}

/* The ways to label, quickest first. Each returns whether the call is over. */

static bool label_few_rows(ckm_call *call, const double *centers, int64_t k, int32_t *labels,
                           double *distances) {
    const ckm_matrix *X = &call->matrix;
    if (X->n > FEW_ROWS || !ckm_is_plain(X) || k > CKM_MAX_CLUSTERS) return false;
    if (!ckm_call_open(call, (ckm_opening){.purpose = CKM_FOR_DISTANCES})) return true;
    ckm_rows of_centers = ckm_rows_of_points(&call->space.rows, centers, k, X->d, NULL);
    return ckm_score_few_rows(&call->context, &call->space, &of_centers, labels, distances);
}

static bool label_rows(ckm_call *call, ckm_opening opening, int32_t *labels, double *distances) {
    ckm_release(&call->context, NULL);
    const double *points = open_with_centers(call, opening);
    return !points || ckm_score_nearest(&call->context, &call->space, points, opening.n_centers,
                                        labels, distances);
}

static void label_within_limits(ckm_call *call, ckm_opening opening, int32_t *labels,
                                double *distances) {
    ckm_context *context = &call->context;
    int64_t k = opening.n_centers;
    opening.purpose = CKM_FOR_SUMS;
    ckm_call_refuse(call, call->matrix.n > CKM_MAX_ROWS_32, CKM_ERROR_LIMIT);
    const double *points = open_with_centers(call, opening);
    if (!points || !ckm_call_read_loads(call, k, k)) return;
    if (ckm_limits_loads(&call->options)) {
        ckm_state state;
        ckm_state_open(context, &state, &call->space, call->loss, labels,
                       (ckm_tracker_options){.capacity = k}, false);
        ckm_fix_centers(&state, points, k);
        ckm_assign_within_loads(&state, k, call->low, call->high);
        if (!context->status) state.assignment->restart(&state);
    } else {
        ckm_finder finder;
        ckm_sizer sizer;
        ckm_size_limits limits =
            ckm_read_limits(context, &call->options, k, call->space.rows.n_kept, 0);
        ckm_finder_open(context, &finder, &call->space, points,
                        (ckm_finder_options){.capacity = k, .at_once = k, .use = CKM_FOR_PRICES});
        ckm_sizer_open(&sizer, &finder, k, limits, CKM_ZEROS(context, double, k));
        ckm_assign_sized(&sizer, labels);
    }
    if (distances) ckm_score_labelled(context, &call->space, points, labels, distances);
}

/* The costs may be NULL. */
static void rank_centers(ckm_call *call, ckm_opening opening, int64_t count, int32_t *labels,
                         double *costs) {
    const double *offsets = call->options.offsets;
    for (int64_t c = 0; offsets && c < opening.n_centers; c++)
        if (ckm_call_refuse(call, !isfinite(offsets[c]), CKM_ERROR_ARGUMENT)) return;
    if (!costs) costs = CKM_NEW(&call->context, double, call->matrix.n * count);
    const double *points = open_with_centers(call, opening);
    if (points)
        ckm_score_several(&call->context, &call->space, points, opening.n_centers, offsets, count,
                          labels, costs);
}

ckm_status ckm_assign(const ckm_matrix *X, const double *centers, int64_t k,
                      const ckm_options *options, int32_t *labels, double *squared_distances) {
    ckm_call call;
    if (!ckm_call_begin(&call, X, options, centers && labels, k, 1))
        return ckm_context_close(&call.context);
    ckm_opening opening = {
        .purpose = CKM_FOR_DISTANCES, .centers = centers, .n_centers = k, .takes_tables = true};
    if (ckm_has_limits(&call.options)) {
        label_within_limits(&call, opening, labels, squared_distances);
        return ckm_context_close(&call.context);
    }
    if (call.options.offsets) {
        rank_centers(&call, opening, 1, labels, squared_distances);
        return ckm_context_close(&call.context);
    }
    bool is_over = label_few_rows(&call, centers, k, labels, squared_distances);
    /* Nearly always the rows need no pass of their own to be checked. */
    opening.trust_rows = true;
    if (!is_over && ckm_is_plain(&call.matrix))
        is_over = label_rows(&call, opening, labels, squared_distances);
    opening.trust_rows = false;
    if (!is_over) label_rows(&call, opening, labels, squared_distances);
    return ckm_context_close(&call.context);
}

ckm_status ckm_assign_several(const ckm_matrix *X, const double *centers, int64_t k,
                              int64_t n_nearest, const ckm_options *options, int32_t *labels,
                              double *squared_distances) {
    ckm_call call;
    bool valid = centers && labels && squared_distances && n_nearest >= 1 && n_nearest <= k;
    if (!ckm_call_begin(&call, X, options, valid, k, 2) ||
        ckm_call_refuse(&call, ckm_has_limits(&call.options), CKM_ERROR_UNSUPPORTED))
        return ckm_context_close(&call.context);
    ckm_opening opening = {
        .purpose = CKM_FOR_DISTANCES, .centers = centers, .n_centers = k, .takes_tables = true};
    rank_centers(&call, opening, n_nearest, labels, squared_distances);
    return ckm_context_close(&call.context);
}

ckm_status ckm_transform(const ckm_matrix *X, const double *centers, int64_t k,
                         const ckm_options *options, void *distances) {
    ckm_call call;
    if (!ckm_call_begin(&call, X, options, centers && distances, k, 8))
        return ckm_context_close(&call.context);
    ckm_opening opening = {
        .purpose = CKM_FOR_DISTANCES, .centers = centers, .n_centers = k, .takes_tables = true};
    const double *points = open_with_centers(&call, opening);
    if (points && !ckm_has_filter(&call.space.rows))
        ckm_score_costs(&call.context, &call.space, points, k,
                        !call.matrix.distance && call.matrix.metric != CKM_METRIC_MANHATTAN,
                        ckm_gives_floats(call.matrix.type), distances);
    else if (points)
        ckm_score_distances(&call.context, &call.space, points, k, distances);
    return ckm_context_close(&call.context);
}

/* Opens a state whose rows are assigned to the caller's centres. */
static void open_assigned(ckm_call *call, ckm_state *state, const double *points, int64_t k,
                          int32_t *labels) {
    ckm_state_open(&call->context, state, &call->space, call->loss, labels,
                   (ckm_tracker_options){.capacity = k}, false);
    state->tracker.expects_twins = true;
    ckm_state_restart_from(state, points, k);
}

static void summarize(ckm_call *call, const double *points, int64_t k, ckm_result *result) {
    ckm_context *context = &call->context;
    const ckm_space *space = &call->space;
    ckm_state state;
    open_assigned(call, &state, points, k, result->labels);
    int32_t *order = CKM_NEW(context, int32_t, k);
    if (context->status) return;
    for (int32_t c = 0; c < k; c++) order[c] = c;
    ckm_describe(&state, order, result);
    ckm_export_points(space, points, k, result->centers);
    for (int64_t c = 0; c < k && !context->status; c++)
        if (!ckm_is_empty(&state, c))
            ckm_tally_mean(ckm_tally_of(&state), c, result->centers + c * space->rows.d);
}

ckm_status ckm_summarize(const ckm_matrix *X, const double *centers, int64_t k,
                         const ckm_options *options, ckm_result *result) {
    ckm_call call;
    ckm_result own;
    if (ckm_call_begin(&call, X, options, ckm_read_result(result, &own) && centers, k, 2)) {
        ckm_opening opening = {.purpose = CKM_FOR_SUMS, .centers = centers, .n_centers = k};
        const double *points = open_with_centers(&call, opening);
        if (points) summarize(&call, points, k, &own);
    }
    return ckm_call_finish(&call, &own, result);
}

ckm_status ckm_find_refills(const ckm_matrix *X, const double *centers, int64_t k,
                            const int64_t *members, const ckm_options *options, int64_t *picks,
                            int64_t *count) {
    ckm_call call;
    ckm_context *context = &call.context;
    if (ckm_call_begin(&call, X, options, centers && members && picks && count, k, 3)) {
        ckm_opening opening = {.purpose = CKM_FOR_SUMS, .centers = centers, .n_centers = k};
        const double *points = open_with_centers(&call, opening);
        if (!points) return ckm_context_close(context);
        ckm_state state;
        open_assigned(&call, &state, points, k, CKM_NEW(context, int32_t, call.space.rows.n));
        *count = ckm_list_refills(&state, members, picks);
    }
    return ckm_context_close(context);
}

static ckm_sample draw_sample(ckm_call *call, const double *points, int64_t k, int64_t size) {
    ckm_context *context = &call->context;
    ckm_random random = ckm_random_stream(call->options.seed, 0);
    int32_t *sketches = CKM_NEW(context, int32_t, call->space.rows.n);
    if (call->options.n_given) {
        ckm_state state;
        k = call->options.n_given;
        open_assigned(call, &state, points, k, CKM_NEW(context, int32_t, call->space.rows.n));
        ckm_sketch_labelled(&state, NULL, sketches);
    } else {
        ckm_tuning tuning = ckm_tuning_from(CKM_BREATHING, k);
        ckm_finder finder;
        k = CKM_MIN(k, (int64_t)tuning.rough_centers);
        ckm_finder_open(context, &finder, &call->space, NULL,
                        (ckm_finder_options){.capacity = k, .at_once = k});
        k = ckm_sketch_roughly(&finder, call->loss, k, size, &tuning, &random, sketches);
    }
    return ckm_draw_sample(context, &call->space.rows,
                           (ckm_chances){.size = size, .sketches = sketches, .n_clusters = k},
                           &random);
}

ckm_status ckm_sample_rows(const ckm_matrix *X, int64_t k, int64_t size, const ckm_options *options,
                           int64_t *picks, double *weights, int64_t *count) {
    ckm_call call;
    ckm_context *context = &call.context;
    if (!ckm_call_begin(&call, X, options, size >= 1 && picks && weights && count, k, 2))
        return ckm_context_close(context);
    ckm_opening opening = {.purpose = CKM_FOR_SUMS,
                           .centers = call.options.given_centers,
                           .n_centers = call.options.n_given};
    const double *points = open_with_centers(&call, opening);
    if (!points) return ckm_context_close(context);
    const ckm_rows *rows = &call.space.rows;
    *count = 0;
    if (rows->n <= size) {
        for (int64_t row = 0; row < rows->n; row++) {
            picks[*count] = row;
            weights[*count] = ckm_weight(rows, row) / rows->weight_unit;
            *count += weights[*count] > 0;
        }
    } else if (ckm_count_distinct(context, rows, 1)) {
        ckm_sample sample = draw_sample(&call, points, k, size);
        for (; *count < sample.count; ++*count) {
            picks[*count] = sample.picks[*count];
            weights[*count] = sample.weights[*count] / rows->weight_unit;
        }
    }
    return ckm_context_close(context);
}

static bool open_dense(ckm_call *call, bool takes_tables) {
    ckm_opening opening = {.purpose =
                               ckm_is_mixed(&call->matrix) ? CKM_FOR_SUMS : CKM_FOR_DISTANCES,
                           .takes_tables = takes_tables};
    return !ckm_call_refuse(call, call->matrix.row_starts && !call->matrix.distance,
                            CKM_ERROR_UNSUPPORTED) &&
           ckm_call_open(call, opening);
}

ckm_status ckm_silhouette(const ckm_matrix *X, const int32_t *labels, int64_t k,
                          const ckm_options *options, double *silhouettes) {
    ckm_call call;
    if (ckm_call_begin(&call, X, options, labels && silhouettes && k >= 1 && k <= INT32_MAX,
                       X ? X->n : 1, 4) &&
        open_dense(&call, true))
        ckm_score_silhouettes(&call.context, &call.space, labels, k, silhouettes);
    return ckm_context_close(&call.context);
}

ckm_status ckm_column_scale(const ckm_matrix *X, const ckm_options *options, double *scale) {
    ckm_call call;
    if (ckm_call_begin(&call, X, options, scale, 1, 3) && open_dense(&call, false))
        ckm_score_columns(&call.context, &call.space.rows, scale);
    return ckm_context_close(&call.context);
}

ckm_status ckm_describe_groups(const ckm_matrix *X, const int32_t *labels, int64_t k,
                               const ckm_options *options, double *means, double *weights,
                               double *deviations) {
    ckm_call call;
    if (ckm_call_begin(&call, X, options, labels && means && weights && deviations, k, 1)) {
        ckm_rows rows;
        ckm_rows_open(&call.context, &rows, &call.matrix);
        ckm_score_groups(&call.context, &rows, labels, k,
                         (ckm_groups_found){means, weights, deviations});
    }
    return ckm_context_close(&call.context);
}
