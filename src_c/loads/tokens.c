/* A token is a share of a row, and all tokens have one demand. So a row is drawn in proportion to
 * its demand, perhaps many times, and its weight is divided among its tokens. Limits on loads are
 * then limits on sizes. The draws are evenly spaced along the clusters, which keeps each one's
 * load. A cluster whose load is under one token still gets one, or a small, far group would lose
 * its centre. */
#include "loads/loads.h"
#include "nearest/ranking.h"
#include "runtime/tuned.h"

/* A row without demand weighs this much beside the prices, and so ignores them. */
static const double HEAVIEST = 0x1p40;

/* A cluster's upper limit as a share of all demand. Whole rows cannot fill it exactly, so a little
 * is left, if there is room to spare. */
static double upper_share(const ckm_loader *loader, int64_t cluster) {
    double high = loader->high[cluster],
           waste = CKM_MIN(loader->waste, (high - loader->low[cluster]) / 2);
    return CKM_MIN((high - waste) / loader->total, 1);
}

static ckm_size_limits limits_in_tokens(const ckm_loader *loader, int64_t count) {
    const ckm_state *state = loader->state;
    int64_t *low = CKM_NEW(state->context, int64_t, state->k),
            *high = CKM_NEW(state->context, int64_t, state->k);
    for (int64_t c = 0; c < state->k && !state->context->status; c++) {
        int64_t least = !ckm_is_fixed(state, c);
        low[c] =
            CKM_MAX((int64_t)(CKM_MIN(loader->low[c] / loader->total, 1) * (double)count), least);
        high[c] = CKM_MAX((int64_t)ceil(upper_share(loader, c) * (double)count), least);
    }
    return (ckm_size_limits){low, high};
}

/* The tokens that a row is due, by its demand or else by its weight. */
typedef struct {
    double per_demand, per_weight;
} token_rates;

static token_rates rates_in_cluster(const ckm_loader *loader, const int32_t *rows, int64_t count,
                                    int64_t wanted) {
    double load = 0, weight = 0, per_demand = (double)wanted / loader->total;
    for (int64_t i = 0; i < count; i++) {
        load += loader->demands[rows[i]];
        weight += ckm_weight(loader->state->rows, rows[i]);
    }
    bool is_light = load * per_demand < 1 && weight > DBL_MIN;
    return is_light ? (token_rates){0, (1 + 0x1p-20) / weight} : (token_rates){per_demand, 0};
}

/* Limits are rounded outwards to whole tokens. So the count is one at which the mean upper limit is
 * whole, or just under. */
static int64_t count_tokens(const ckm_loader *loader, double per_cluster) {
    double k = (double)loader->state->k, share = 0;
    for (int64_t c = 0; c < loader->state->k; c++) share += upper_share(loader, c) / k;
    double count = CKM_MIN(per_cluster * k, CKM_MAX_ROWS_32 / 4),
           whole = floor(share * count + 0.5);
    return (int64_t)(whole >= 1 ? whole / share - sqrt(k) : count);
}

ckm_tokens ckm_draw_tokens(const ckm_loader *loader, double per_cluster, ckm_random *random) {
    const ckm_state *state = loader->state;
    ckm_context *context = state->context;
    if (!(loader->total > 0x1p-900)) return (ckm_tokens){.exist = false};
    int64_t wanted = count_tokens(loader, per_cluster);
    int64_t room = wanted + state->k, count = 0;
    int64_t *picks = CKM_NEW(context, int64_t, room);
    double *weights = CKM_NEW(context, double, room);
    double passed = ckm_uniform(random), total_weight = 0;
    int32_t *starts = CKM_NEW(context, int32_t, state->k + 1),
            *sorted = CKM_NEW(context, int32_t, state->rows->n);
    ckm_tokens tokens = {.exist = false};
    if (context->status) return tokens;
    ckm_sort_by_label(state->labels, state->rows->n, state->k, starts, sorted);
    for (int64_t c = 0; c < state->k; c++) {
        token_rates rates =
            rates_in_cluster(loader, sorted + starts[c], starts[c + 1] - starts[c], wanted);
        for (const int32_t *row = sorted + starts[c]; row < sorted + starts[c + 1]; row++) {
            double weight = ckm_weight(state->rows, *row);
            double share = loader->demands[*row] * rates.per_demand + weight * rates.per_weight;
            for (passed += share; passed >= 1 && count < room; passed--) {
                picks[count] = *row;
                total_weight += weights[count++] = weight / share;
            }
        }
    }
    if (!(total_weight > 0 && total_weight <= DBL_MAX)) return tokens;
    for (int64_t i = 0; i < count; i++) weights[i] = weights[i] / total_weight * (double)count;
    tokens.rows = picks;
    tokens.price_unit = total_weight / loader->total;
    tokens.space = ckm_space_of_sample(
        context, state->space, (ckm_sample){.count = count, .picks = picks, .weights = weights});
    tokens.limits = limits_in_tokens(loader, count);
    tokens.exist = !context->status && ckm_limits_can_hold(tokens.limits, state->k, count);
    return tokens;
}

/* Prices cannot part rows that tie, such as the pieces of one town. Their tokens have been shared
 * out, so each row that has any follows the middle one. */
static void follow_tokens(ckm_state *state, ckm_tokens tokens, const int32_t *labels) {
    for (int64_t first = 0, end = 0; first < tokens.space.rows.n; first = end) {
        while (end < tokens.space.rows.n && tokens.rows[end] == tokens.rows[first]) end++;
        state->labels[tokens.rows[first]] = labels[(first + end) / 2];
    }
}

static void price_rows(ckm_loader *loader, ckm_tokens tokens, const ckm_finder *finder) {
    ckm_state *state = loader->state;
    ckm_context *context = state->context;
    int32_t *labels = CKM_NEW(context, int32_t, tokens.space.rows.n);
    ckm_block *mark = ckm_mark(context);
    ckm_finder of_tokens;
    ckm_sizer sizer;
    for (int64_t c = 0; c < state->k; c++) state->prices[c] /= tokens.price_unit;
    ckm_finder_open(
        context, &of_tokens, &tokens.space, state->centers,
        (ckm_finder_options){.capacity = state->k, .at_once = state->k, .use = CKM_FOR_PRICES});
    ckm_sizer_open(&sizer, &of_tokens, state->k, tokens.limits, state->prices);
    ckm_assign_sized(&sizer, labels);
    ckm_release(context, mark);

    double *weights = CKM_NEW(context, double, state->rows->n);
    if (!weights) return;
    for (int64_t row = 0; row < state->rows->n; row++) {
        double weight = ckm_weight(state->rows, row),
               price = loader->demands[row] * tokens.price_unit;
        weights[row] = weight < HEAVIEST * price ? weight / price : HEAVIEST;
    }
    ckm_space per_token = *state->space;
    per_token.rows.weights = weights;
    per_token.rows.weight_unit = 1;
    ckm_finder of_rows = *finder;
    of_rows.space = &per_token;
    ckm_sizer_open(&sizer, &of_rows, state->k, tokens.limits, state->prices);
    sizer.labels = state->labels;
    ckm_price_rows(&sizer);
    if (!context->status) follow_tokens(state, tokens, labels);
    for (int64_t c = 0; c < state->k; c++) state->prices[c] *= tokens.price_unit;
}

void ckm_price_by_tokens(ckm_loader *loader, ckm_random *random) {
    ckm_state *state = loader->state;
    ckm_context *context = state->context;
    ckm_block *mark = ckm_mark(context);
    ckm_finder finder;
    ckm_finder_open(
        context, &finder, state->space, state->centers,
        (ckm_finder_options){.capacity = state->k, .at_once = state->k, .use = CKM_FOR_PRICES});
    ckm_finder_load(&finder, state->k, NULL);
    ckm_finder_rank(&finder, (ckm_ranks){loader->width, loader->choices, loader->costs});
    if (context->status) return;
    for (int64_t row = 0; row < state->rows->n; row++)
        state->labels[row] = loader->choices[row * loader->width];
    double rows_per_cluster = (double)state->rows->n_kept / (double)state->k;
    /* Several tokens to a row give exact prices, but the time to find them grows with k. */
    double affordable = ckm_tuned("loads.pricing_tokens", 96) + 65536 / ((double)state->k + 64);
    ckm_tokens tokens =
        ckm_draw_tokens(loader, CKM_MIN(16 + 8 * rows_per_cluster, affordable), random);
    if (tokens.exist) price_rows(loader, tokens, &finder);
    ckm_release(context, mark);
    ckm_measure_loads(loader);
}
