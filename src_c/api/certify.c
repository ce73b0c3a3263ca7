/* ckm_certify: finds a good clustering, and starts the bound that suits the rows from it. */
#include "api/call.h"
#include "nearest/ranking.h"
#include "proof/proof.h"
#include "search/fit.h"

/* The claim that these k centres make. */
static ckm_claim make_claim(ckm_call *call, const double *centers, int64_t count, int64_t k) {
    ckm_context *context = &call->context;
    const ckm_rows *rows = &call->space.rows;
    int64_t wanted = CKM_MIN(count, 2);
    ckm_claim claim = {context, &call->space, .k = k, .effort = CKM_MAX(call->options.effort, 1e-3),
                       .seed = call->options.seed};
    int32_t *listed = CKM_NEW(context, int32_t, rows->n),
            *labels = CKM_NEW(context, int32_t, 2 * rows->n);
    double *points = CKM_NEW(context, double, count * rows->stride),
           *totals = CKM_ZEROS(context, double, k);
    double *nearest = CKM_NEW(context, double, 2 * rows->n),
           *next = CKM_NEW(context, double, rows->n);
    ckm_finder finder;
    ckm_import_points(context, &call->space, centers, count, points);
    ckm_finder_open(context, &finder, &call->space, points,
                    (ckm_finder_options){.capacity = count, .at_once = count});
    ckm_finder_load(&finder, count, NULL);
    ckm_finder_rank(&finder, (ckm_ranks){wanted, labels, nearest});
    for (int32_t row = 0; row < rows->n && !context->status; row++) {
        double weight = ckm_weight(rows, row);
        if (!(weight > 0)) continue;
        int64_t i = claim.n++;
        listed[i] = row;
        next[i] = wanted > 1 ? nearest[2 * row + 1] : INFINITY;
        totals[labels[i] = labels[wanted * row]] += weight;
        claim.cost += weight * (nearest[i] = nearest[wanted * row]);
        claim.weight += weight;
    }
    claim.rows = listed, claim.labels = labels, claim.nearest = nearest, claim.next = next,
    claim.totals = totals;
    return claim;
}

/* The claim of a default fit, or of the given centres if those cost less. */
static ckm_claim find_claim(ckm_call *call, int64_t k) {
    ckm_context *context = &call->context;
    const ckm_rows *rows = &call->space.rows;
    ckm_options options = ckm_default_options();
    ckm_result fit = ckm_empty_result();
    int64_t most = rows->n_kept;
    if (call->matrix.distance && ckm_sites_of(rows)->candidates)
        most = CKM_MIN(most, ckm_sites_of(rows)->n_candidates);
    options.seed = call->options.seed;
    fit.centers = CKM_NEW(context, double, k * rows->callers_d);
    fit.labels = CKM_NEW(context, int32_t, rows->n);
    ckm_block *mark = ckm_mark(context);
    double *progress = context->progress;
    context->progress = NULL;
    if (!ckm_call_refuse(call, !most, CKM_ERROR_TOO_FEW_ROWS))
        ckm_fit(context, &call->space, call->loss, CKM_MIN(k, most), CKM_METHOD_AUTO, &options,
                false, &fit);
    ckm_release(context, mark);
    if (context->status) return (ckm_claim){0};
    ckm_claim own = make_claim(call, fit.centers, fit.k, k), given = own;
    if (call->options.n_given) given = make_claim(call, call->centers, call->options.n_given, k);
    context->progress = progress;
    return given.cost < own.cost ? given : own;
}

/* The exact optimum, of values from which the first is taken so that their means keep their digits.
 * That moves each by under 2^-52 of itself, and so the cost, or its root, by that share of theirs.
 */
static double bound_one_column(ckm_call *call, int64_t k) {
    ckm_context *context = &call->context;
    ckm_matrix X = call->matrix;
    ckm_rows rows;
    ckm_rows_open(context, &rows, &X);
    double *values = CKM_NEW(context, double, X.n), origin = NAN, size = 0, unit = 0;
    ckm_result fit = ckm_empty_result();
    fit.centers = CKM_NEW(context, double, k);
    fit.labels = CKM_NEW(context, int32_t, X.n);
    int64_t kept = 0;
    for (int64_t row = 0; row < X.n && !context->status; row++) {
        double point[CKM_POINT_PADDING], weight = X.weights ? X.weights[row] : 1;
        rows.layout->load(&rows, row, point);
        if (isnan(origin) && weight > 0) origin = *point;
        values[row] = weight > 0 || !isfinite(*point) ? *point - origin : 0;
        kept += !isnan(values[row]);
        if (!isnan(values[row])) unit += weight, size = CKM_MAX(size, fabs(values[row]));
    }
    X.values = values, X.type = CKM_FLOAT64, X.row_stride = X.column_stride = 0;
    ckm_options options = ckm_default_options();
    options.cancel = call->options.cancel, options.user = call->options.user,
    options.n_threads = call->options.n_threads;
    k = ckm_clamp(kept, 1, k);
    if (!context->status) ckm_fail(context, ckm_kmeans_1d(&X, k, k, &options, &fit, NULL));
    size *= 0x1p-50 / (X.column_scale ? *X.column_scale : 1);
    double cost = fit.inertia * (1 - 1e-9), root = CKM_MAX(sqrt(cost) - size * sqrt(unit), 0);
    return X.metric == CKM_METRIC_MANHATTAN ? CKM_MAX(cost - size * unit, 0) : root * root;
}

/* A cluster of weight W whose rows have the sum of squares E about their mean costs
 * 2 W (1 - sqrt(1 - E / W)) at a centre of unit length. That is convex, so it holds for the totals.
 */
static double on_sphere(const ckm_claim *claim, double bound) {
    double whole = claim->weight * claim->space->frame.scale[0] * claim->space->frame.scale[0];
    double root = sqrt(bound) - ckm_rounding_share(claim->space->rows.d) / 64 * sqrt(whole);
    double share = root > 0 ? CKM_MIN(root * root / whole, 1) : 0;
    return 2 * share * whole / (1 + sqrt(1 - share)) * (1 - ckm_rounding_share(claim->n));
}

static double certify(ckm_call *call, int64_t k) {
    const ckm_matrix *X = &call->matrix;
    const ckm_options *options = &call->options;
    ckm_call_refuse(call, options->n_given > k || options->given_rows, CKM_ERROR_ARGUMENT);
    if (ckm_call_refuse(call, k > CKM_MAX_CLUSTERS || X->n > CKM_MAX_ROWS_32, CKM_ERROR_LIMIT))
        return 0;
    if (X->d == 1 && !X->n_codes && !X->row_starts && !X->distance &&
        (!X->metric || X->metric == CKM_METRIC_MANHATTAN))
        return bound_one_column(call, k);
    ckm_opening opening = {CKM_FOR_SUMS,
                           options->given_centers,
                           options->n_given,
                           .takes_tables = X->distance != 0,
                           .chooses_medoids = true,
                           .drop_unused = true};
    if (!ckm_call_open(call, opening) || (X->distance && !ckm_call_restrict_medoids(call, false)))
        return 0;
    ckm_claim claim = find_claim(call, k);
    /* Below this, costs have lost digits to underflow. */
    if (call->context.status ||
        !(claim.cost > CKM_LEAST_EXACT * claim.weight && claim.cost <= DBL_MAX))
        return 0;
    double bound = X->distance ? ckm_bound_medoids(&claim)
                   : call->space.rows.d <= CKM_FEW_COLUMNS && k > 1
                       ? ckm_bound_by_branching(&claim)
                       : ckm_bound_by_relaxation(&claim);
    if (X->metric != CKM_METRIC_EUCLIDEAN) bound = on_sphere(&claim, bound);
    bound = ckm_unscale_cost(&call->space, CKM_MIN(bound, claim.cost));
    return bound >= DBL_MIN ? CKM_MIN(bound, DBL_MAX) : 0;
}

ckm_status ckm_certify(const ckm_matrix *X, int64_t k, const ckm_options *options,
                       double *lower_bound) {
    ckm_call call;
    if (ckm_call_begin(&call, X, options, lower_bound, k, 1000)) *lower_bound = certify(&call, k);
    return ckm_context_close(&call.context);
}
