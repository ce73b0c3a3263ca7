#include "search/limits.h"

ckm_size_limits ckm_read_limits(ckm_context *context, const ckm_options *options, int64_t k,
                                int64_t n, int64_t least) {
    int64_t *low = CKM_NEW(context, int64_t, k),
            *high = CKM_NEW(context, int64_t, k);
    ckm_size_limits limits = {low, high};
    if (context->status) return limits;
    for (int64_t c = 0; c < k; c++) {
        low[c] = options->min_sizes ? options->min_sizes[c] : 0;
        if (low[c] < 0) ckm_fail(context, CKM_ERROR_ARGUMENT);
        if (c >= options->n_fixed) low[c] = CKM_MAX(low[c], least);
        high[c] = options->max_sizes ? CKM_MIN(options->max_sizes[c], n) : n;
    }
    if (!ckm_limits_can_hold(limits, k, n)) ckm_fail(context, CKM_ERROR_SIZES);
    return limits;
}

static double low_of(const ckm_options *options, int64_t cluster) {
    if (options->min_loads) return options->min_loads[cluster];
    double low = options->min_sizes ? (double)options->min_sizes[cluster] : 0;
    return ckm_limits_loads(options) ? low : CKM_MAX(low, cluster >= options->n_fixed);
}

static double high_of(const ckm_options *options, int64_t cluster) {
    if (options->max_loads) return options->max_loads[cluster];
    return options->max_sizes ? (double)options->max_sizes[cluster] : INFINITY;
}

bool ckm_limits_differ(const ckm_options *options, int64_t k) {
    for (int64_t c = 1; c < k; c++) {
        if (options->min_sizes && options->min_sizes[c] != options->min_sizes[0]) return true;
        if (options->min_loads && options->min_loads[c] != options->min_loads[0]) return true;
        if (high_of(options, c) != high_of(options, 0)) return true;
    }
    return false;
}

bool ckm_meets_limits(ckm_state *state, const ckm_options *options, bool may_reorder) {
    const double *demands = ckm_limits_loads(options) ? state->rows->demands : NULL;
    ckm_context *context = state->context;
    int64_t k = state->k, stride = state->rows->stride;
    ckm_block *mark = ckm_mark(context);
    ckm_ranked *sizes = CKM_ZEROS(context, ckm_ranked, k),
               *places = CKM_NEW(context, ckm_ranked, k);
    uint8_t *is_taken = CKM_ZEROS(context, uint8_t, k);
    int32_t *numbers = CKM_NEW(context, int32_t, k);
    double *centers = CKM_NEW(context, double, k * stride);
    if (context->status) return false;
    double total = 0;
    bool meets = true;
    for (int64_t row = 0; row < state->rows->n; row++) {
        if (state->labels[row] < 0) continue;
        sizes[state->labels[row]].key += demands ? demands[row] : 1;
        sizes[state->labels[row]].index = 1;
        total += demands ? demands[row] : 1;
    }
    for (int64_t c = 0; c < k; c++) {
        meets &= sizes[c].index || ckm_is_fixed(state, c);
        sizes[c].index = c;
        places[c] = (ckm_ranked){CKM_MIN(high_of(options, c), total) +
                                     low_of(options, c) / (double)(state->rows->n + 1),
                                 c};
    }
    int64_t n_kept = may_reorder ? ckm_first_free(state) : k; /* clusters that keep their places */
    ckm_sort_ranked(sizes + n_kept, k - n_kept);
    ckm_sort_ranked(places + n_kept, k - n_kept);
    ckm_copy(centers, state->centers, k * stride);
    /* From the smallest up, a cluster takes the tightest place that it is large enough for. */
    for (int64_t i = 0, first = 0; i < k; i++) {
        while (is_taken[first]) first++;
        int64_t at = first;
        while (i >= n_kept && at < k &&
               (is_taken[at] || low_of(options, places[at].index) > sizes[i].key))
            at++;
        if (at == k) at = first;
        int64_t place = places[at].index;
        is_taken[at] = 1;
        numbers[sizes[i].index] = (int32_t)place;
        meets &= sizes[i].key >= low_of(options, place) && sizes[i].key <= high_of(options, place);
        ckm_move_center(state, place, centers + sizes[i].index * stride);
    }
    for (int64_t row = 0; row < state->rows->n; row++)
        if (state->labels[row] >= 0) state->labels[row] = numbers[state->labels[row]];
    ckm_release(context, mark);
    return meets;
}
