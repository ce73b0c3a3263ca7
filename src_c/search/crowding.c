#include "search/crowding.h"

/* Fills the loads, and returns how much must change cluster, at least, as a share of all. */
static double measure_misfit(const ckm_state *state, const double *demands, double low, double high,
                             double *loads) {
    double over = 0, under = 0, total = 0;
    if (state->context->status) return 0;
    ckm_clear(loads, state->k);
    for (int64_t row = 0; row < state->rows->n; row++)
        if (state->labels[row] >= 0) loads[state->labels[row]] += demands ? demands[row] : 1;
    for (int64_t c = 0; c < state->k; c++) {
        over += CKM_MAX(loads[c] - high, 0);
        under += CKM_MAX(low - loads[c], 0);
        total += loads[c];
    }
    return total > 0 ? CKM_MAX(over, under) / total : 0;
}

/* A factor above 1 answers the upper limit, and one below 1 the lower. */
static double next_factor(double factor, double load, double low, double high) {
    double fuller = CKM_MIN(load / high, 8), emptier = low > 0 ? CKM_MAX(load / low, 0.125) : 1;
    double raised = factor * fuller * sqrt(fuller), lowered = factor * emptier * sqrt(emptier);
    return raised > 1 ? raised : low > 0 ? CKM_MIN(lowered, 1) : 1;
}

void ckm_crowd_centers(ckm_state *state, const double *demands, double low, double high,
                       ckm_levels levels, ckm_start start, ckm_search search, ckm_random *random) {
    ckm_context *context = state->context;
    int64_t n = state->rows->n, k = state->k;
    ckm_block *mark = ckm_mark(context);
    double *loads = CKM_NEW(context, double, k),
           *factors = CKM_NEW(context, double, n),
           *weights = CKM_NEW(context, double, n);
    double misfit = measure_misfit(state, demands, low, high, loads);
    /* Swaps can move a few dozen centres, unless every row must stay in reach. */
    bool is_only_way = state->rows->all_matter;
    double bearable = is_only_way ? 0
                                  : CKM_MAX(ckm_tuned("crowding.share", 0.05),
                                            ckm_tuned("crowding.centers", 40) / (double)k);
    int32_t *labels = CKM_NEW(context, int32_t, n);
    if (context->status) return;
    memcpy(labels, state->labels, (size_t)n * sizeof *labels);
    if (is_only_way)
        start = (ckm_start){.given = state->centers, .n_given = k, .n_fixed = start.n_fixed};
    ckm_space space = *state->space;
    space.rows.weights = weights;
    space.rows.weight_unit = 1;
    for (int round = 0;
         misfit > bearable && round < ckm_tuned("crowding.rounds", 5) * (1 + is_only_way);
         round++) {
        double heaviest = 0;
        for (int64_t row = 0; row < n; row++) {
            double load = loads[CKM_MAX(labels[row], 0)];
            double factor = round ? factors[row] : 1;
            /* A crowded town may gain little by a second centre, until it weighs far more. */
            factors[row] = is_only_way && load > high ? 2 * factor
                           : is_only_way              ? factor
                                                      : next_factor(factor, load, low, high);
            heaviest = fmax(heaviest, weights[row] = factors[row] * ckm_weight(state->rows, row));
        }
        for (int64_t row = 0; row < n; row++) weights[row] /= heaviest;
        ckm_block *before_search = ckm_mark(context);
        ckm_observer unseen = {0};
        ckm_state weighted;
        ckm_open_beside(context, &weighted, state, &space, k, search.tuning);
        if (!context->status)
            ckm_search_levels(&weighted, k, levels, start, search, random, &unseen);
        double left = weighted.k == k ? measure_misfit(&weighted, demands, low, high, loads) : 1;
        bool gains = left < ckm_tuned("crowding.progress", 0.95) * misfit;
        if (context->status || weighted.k < k || !(gains || is_only_way)) break;
        memcpy(labels, weighted.labels, (size_t)n * sizeof *labels);
        if (gains) {
            misfit = left;
            ckm_state_restart_from(state, weighted.centers, k);
        }
        ckm_release(context, before_search);
        if (context->status) break;
    }
    ckm_release(context, mark);
}
