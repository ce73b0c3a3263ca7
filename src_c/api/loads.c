/* The way into and out of a call with limits on loads. */
#include "api/call.h"

/* If all rows have one demand, the limits are on sizes, where the labels are exact. */
static void count_rows_instead(ckm_call *call, int64_t k, double demand, int64_t n_may_be_empty) {
    ckm_options *options = &call->options;
    int64_t *low = CKM_NEW(&call->context, int64_t, k),
            *high = CKM_NEW(&call->context, int64_t, k);
    double n = (double)call->space.rows.n_kept;
    if (call->context.status) return;
    for (int64_t c = 0; c < k; c++) {
        low[c] = (int64_t)CKM_MIN(ceil(call->low[c] / demand * (1 - CKM_LOAD_ROUNDING)), n + 1);
        low[c] = CKM_MAX(low[c], c >= n_may_be_empty);
        high[c] = (int64_t)CKM_MIN(call->high[c] / demand * (1 + CKM_LOAD_ROUNDING), n);
    }
    if (!ckm_limits_can_hold((ckm_size_limits){low, high}, k, call->space.rows.n_kept)) return;
    options->min_loads = options->max_loads = NULL;
    options->min_sizes = low;
    options->max_sizes = high;
}

bool ckm_call_read_loads(ckm_call *call, int64_t k, int64_t n_may_be_empty) {
    ckm_options *options = &call->options;
    ckm_rows *rows = &call->space.rows;
    if (!ckm_limits_loads(options)) return true;
    const double *given = call->matrix.demands ? call->matrix.demands : call->matrix.weights;
    double *demands = CKM_ZEROS(&call->context, double, rows->n),
           *low = CKM_NEW(&call->context, double, 2 * k);
    if (ckm_call_refuse(call, options->min_sizes || options->max_sizes, CKM_ERROR_ARGUMENT))
        return false;
    double *high = low + k, total = 0, lightest = INFINITY, heaviest = 0, needed = 0, room = 0,
           widest = 0;
    bool valid = true;
    for (int64_t row = 0; row < rows->n; row++) {
        if (ckm_is_omitted(rows, row)) continue;
        total += demands[row] = given ? given[row] : 1;
        lightest = CKM_MIN(demands[row], lightest);
        heaviest = CKM_MAX(demands[row], heaviest);
    }
    for (int64_t c = 0; c < k; c++) {
        needed += low[c] = options->min_loads ? options->min_loads[c] : 0;
        room += high[c] = options->max_loads ? options->max_loads[c] : INFINITY;
        widest = CKM_MAX(high[c], widest);
        valid &= low[c] >= 0 && low[c] <= high[c];
    }
    /* Twice the rounding, since the caller may have added them up in another order. */
    double slack = 1 + 2 * CKM_LOAD_ROUNDING;
    valid &= lightest >= 0 && total <= DBL_MAX && needed <= total * slack &&
             total <= room * slack && heaviest <= widest * slack;
    if (ckm_call_refuse(call, !valid, CKM_ERROR_CAPACITY)) return false;
    rows->demands = demands;
    call->low = options->min_loads = low;
    call->high = options->max_loads = high;
    if (lightest == heaviest && heaviest > 0) count_rows_instead(call, k, heaviest, n_may_be_empty);
    return !call->context.status;
}

void ckm_call_report_loads(ckm_call *call, ckm_result *result) {
    const ckm_rows *rows = &call->space.rows;
    if (call->context.status || !rows->demands) return;
    double *loads =
        result->loads ? result->loads : CKM_NEW(&call->context, double, result->k);
    if (!loads) return;
    ckm_clear(loads, result->k);
    for (int64_t row = 0; row < rows->n; row++)
        if (result->labels[row] >= 0) loads[result->labels[row]] += rows->demands[row];
    for (int64_t c = 0; c < result->k; c++)
        result->excess += ckm_load_excess(loads[c], call->low[c], call->high[c]);
}
