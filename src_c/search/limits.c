#include "search/limits.h"

#include "assignment/assignments.h"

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

double ckm_low_limit(const ckm_options *options, int64_t cluster) {
    if (options->min_loads) return options->min_loads[cluster];
    double low = options->min_sizes ? (double)options->min_sizes[cluster] : 0;
    return ckm_limits_loads(options) ? low : CKM_MAX(low, cluster >= options->n_fixed);
}

double ckm_high_limit(const ckm_options *options, int64_t cluster) {
    if (options->max_loads) return options->max_loads[cluster];
    return options->max_sizes ? (double)options->max_sizes[cluster] : INFINITY;
}

bool ckm_limits_differ(const ckm_options *options, int64_t k) {
    for (int64_t c = 1; c < k; c++) {
        if (options->min_sizes && options->min_sizes[c] != options->min_sizes[0]) return true;
        if (options->min_loads && options->min_loads[c] != options->min_loads[0]) return true;
        if (ckm_high_limit(options, c) != ckm_high_limit(options, 0)) return true;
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
        places[c] = (ckm_ranked){CKM_MIN(ckm_high_limit(options, c), total) +
                                     ckm_low_limit(options, c) / (double)(state->rows->n + 1),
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
               (is_taken[at] || ckm_low_limit(options, places[at].index) > sizes[i].key))
            at++;
        if (at == k) at = first;
        int64_t place = places[at].index;
        is_taken[at] = 1;
        numbers[sizes[i].index] = (int32_t)place;
        meets &= sizes[i].key >= ckm_low_limit(options, place) &&
                 sizes[i].key <= ckm_high_limit(options, place);
        ckm_move_center(state, place, centers + sizes[i].index * stride);
    }
    for (int64_t row = 0; row < state->rows->n; row++)
        if (state->labels[row] >= 0) state->labels[row] = numbers[state->labels[row]];
    ckm_release(context, mark);
    return meets;
}

static void lower_to_zero(double *values, int64_t count) {
    double least = INFINITY;
    for (int64_t i = 0; i < count; i++) least = CKM_MIN(least, values[i]);
    for (int64_t i = 0; i < count; i++) values[i] -= least;
}

void ckm_draw_borders(ckm_state *state, bool limits_loads, const int32_t *order, double *offsets) {
    ckm_context *context = state->context;
    int64_t k = state->k, n = state->rows->n;
    ckm_block *mark = ckm_mark(context);
    int64_t *sizes = CKM_ZEROS(context, int64_t, k);
    double *prices = CKM_NEW(context, double, k), demand = 0, weight = 0;
    if (context->status) return;
    for (int64_t row = 0; row < n; row++) {
        if (state->labels[row] < 0) continue;
        sizes[state->labels[row]]++;
        demand += limits_loads ? state->rows->demands[row] : 1;
        weight += ckm_weight(state->rows, row);
    }
    for (int64_t c = 0; c < k; c++) {
        prices[c] = state->prices[c] * (demand / weight);
        if (!(fabs(prices[c]) < CKM_FARTHEST)) prices[c] = 0;
    }
    ckm_space space = *state->space;
    space.rows.weights = NULL;
    space.rows.weight_unit = 1;
    ckm_finder finder = state->tracker.finder;
    finder.space = &space;
    ckm_sizer sizer;
    ckm_sizer_open(&sizer, &finder, k, (ckm_size_limits){sizes, sizes}, prices);
    sizer.parts_ties = true;
    ckm_assign_sized(&sizer, CKM_NEW(context, int32_t, n));
    lower_to_zero(prices, k);
    if (limits_loads && !context->status) ckm_fit_borders(ckm_loader_of(state), &finder, prices);
    lower_to_zero(prices, k);
    for (int64_t c = 0; c < k; c++)
        offsets[c] = fmin(ldexp(prices[order[c]], -2 * space.exponent), DBL_MAX);
    ckm_release(context, mark);
}
