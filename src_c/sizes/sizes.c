/* Shortest paths move rows one at a time, so they are quick only from prices that are nearly right.
 * If the prices are far from that, a quarter of the rows finds better ones first. */
#include "sizes/sizes.h"

#include "rows/sample.h"
#include "runtime/tuned.h"

enum { SMALL_TABLES = 1 << 21 }; /* floats in all */
enum { THINNING = 4, THIN_FROM_ROWS_PER_CLUSTER = 4 };

void ckm_sizer_open(ckm_sizer *sizer, ckm_finder *finder, int64_t k, ckm_size_limits limits,
                    double *prices) {
    ckm_context *context = finder->context;
    int64_t n = finder->space->rows.n;
    *sizer = (ckm_sizer){
        .finder = finder, .limits = limits, .k = k, .width = ckm_round_up(k, CKM_MAX_LANES)};
    sizer->prices = prices;
    sizer->distances = CKM_NEW(context, double, n);
    sizer->margins = CKM_NEW(context, float, n);
    sizer->n_tables =
        context->n_threads * k * sizer->width <= 8 * n + SMALL_TABLES ? context->n_threads : 1;
    sizer->bounds = CKM_NEW(context, float, sizer->n_tables * k * sizer->width);
}

bool ckm_limits_can_hold(ckm_size_limits limits, int64_t k, int64_t n) {
    int64_t least = 0, most = 0;
    for (int64_t c = 0; c < k; c++) {
        if (limits.low[c] < 0 || limits.low[c] > CKM_MIN(limits.high[c], n)) return false;
        least += limits.low[c];
        most += CKM_MIN(limits.high[c], n);
    }
    return least <= n && n <= most;
}

ckm_size_limits ckm_scale_limits(ckm_context *context, ckm_size_limits limits, int64_t k, int64_t n,
                                 int64_t count) {
    int64_t *low = CKM_NEW(context, int64_t, k),
            *high = CKM_NEW(context, int64_t, k);
    for (int64_t c = 0; c < k && !context->status; c++) {
        low[c] = limits.low[c] * count / n;
        high[c] = ckm_divide_up(CKM_MIN(limits.high[c], n) * count, n);
    }
    return (ckm_size_limits){low, high};
}

/* Equal centres have one price, and so all their rows tie. Pricing gives those to the first, from
 * which paths would have to move them on. They are dealt out here instead. */
static void deal_among_twins(ckm_sizer *sizer, const int32_t *next_twins) {
    ckm_block *mark = ckm_mark(sizer->finder->context);
    int32_t *turns = CKM_NEW(sizer->finder->context, int32_t, sizer->k);
    if (!turns) return;
    for (int32_t c = 0; c < sizer->k; c++) turns[c] = c;
    for (int64_t row = 0; row < sizer->finder->space->rows.n; row++) {
        int32_t first = sizer->labels[row];
        if (first < 0) continue;
        sizer->labels[row] = turns[first];
        turns[first] = next_twins[turns[first]] < 0 ? first : next_twins[turns[first]];
    }
    for (int64_t c = 0; c < sizer->k; c++) {
        if (next_twins[c] < 0) continue;
        float *own = sizer->bounds + c * sizer->width,
              *next = sizer->bounds + next_twins[c] * sizer->width;
        own[c] = 0; /* so that a move back to it is free too */
        for (int64_t to = 0; to < sizer->k; to++) next[to] = CKM_MIN(next[to], own[to]);
    }
    ckm_release(sizer->finder->context, mark);
}

/* Links each centre to the next that equals it, and gives them one price. NULL if none does. */
static const int32_t *link_twins(ckm_sizer *sizer) {
    const ckm_finder *finder = sizer->finder;
    const ckm_rows *rows = &finder->space->rows;
    int32_t *order = CKM_NEW(finder->context, int32_t, sizer->k),
            *next = CKM_NEW(finder->context, int32_t, sizer->k);
    bool has_twins = false;
    ckm_order_centers(finder->context, finder->centers, sizer->k, rows->d, rows->stride, order);
    if (finder->context->status) return NULL;
    memset(next, 0xff, (size_t)sizer->k * sizeof *next);
    for (const int32_t *c = order + 1; c < order + sizer->k; c++) {
        if (ckm_compare_points(ckm_finder_center(finder, c[-1]), ckm_finder_center(finder, *c),
                               rows->d))
            continue;
        next[c[-1]] = *c;
        sizer->prices[*c] = sizer->prices[c[-1]];
        has_twins = true;
    }
    return has_twins ? next : NULL;
}

static void price_and_deal(ckm_sizer *sizer) {
    ckm_block *mark = ckm_mark(sizer->finder->context);
    const int32_t *next_twins = link_twins(sizer);
    ckm_price_rows(sizer);
    if (next_twins) deal_among_twins(sizer, next_twins);
    ckm_release(sizer->finder->context, mark);
}

/* The rows that must change cluster, at least, for the limits to hold. */
static double count_misfits(const ckm_sizer *sizer) {
    ckm_context *context = sizer->finder->context;
    ckm_block *mark = ckm_mark(context);
    int64_t *sizes = CKM_ZEROS(context, int64_t, sizer->k + 1), over = 0, under = 0;
    if (context->status) return 0;
    for (int64_t row = 0; row < sizer->finder->space->rows.n; row++)
        sizes[sizer->labels[row] + 1]++;
    for (int64_t c = 0; c < sizer->k; c++) {
        over += CKM_MAX(sizes[c + 1] - sizer->limits.high[c], 0);
        under += CKM_MAX(sizer->limits.low[c] - sizes[c + 1], 0);
    }
    ckm_release(context, mark);
    return (double)CKM_MAX(over, under);
}

/* Every few rows of each cluster in turn, so that no region has more than its share. */
static ckm_sample draw_along_clusters(const ckm_sizer *sizer) {
    ckm_context *context = sizer->finder->context;
    const ckm_rows *rows = &sizer->finder->space->rows;
    ckm_sample sample = {.count = rows->n_kept / THINNING};
    int32_t *starts = CKM_NEW(context, int32_t, sizer->k + 1),
            *sorted = CKM_NEW(context, int32_t, rows->n);
    sample.picks = CKM_NEW(context, int64_t, sample.count);
    sample.weights = CKM_NEW(context, double, sample.count);
    if (context->status) return sample;
    ckm_sort_by_label(sizer->labels, rows->n, sizer->k, starts, sorted);
    for (int64_t i = 0; i < sample.count; i++) {
        sample.picks[i] = sorted[i * THINNING + (int64_t)(ckm_mix((uint64_t)i) % THINNING)];
        sample.weights[i] = ckm_weight(rows, sample.picks[i]);
    }
    return sample;
}

/* Each limit passes its rounding error on to the next, so the total room stays in proportion. */
static ckm_size_limits thin_limits(const ckm_sizer *sizer, int64_t count) {
    int64_t k = sizer->k, n = sizer->finder->space->rows.n_kept, low_left = 0, high_left = n - 1;
    int64_t *low = CKM_NEW(sizer->finder->context, int64_t, 2 * k),
            *high = low ? low + k : NULL;
    for (int64_t c = 0; low && c < k; c++) {
        low_left += sizer->limits.low[c] * count;
        high_left += CKM_MIN(sizer->limits.high[c], n) * count;
        high[c] = high_left / n;
        low[c] = CKM_MIN(low_left / n, high[c]);
        low_left -= low[c] * n;
        high_left -= high[c] * n;
    }
    return (ckm_size_limits){low, high};
}

static void price_on_fewer_rows(ckm_sizer *sizer) {
    const ckm_finder *finder = sizer->finder;
    ckm_context *context = finder->context;
    ckm_block *mark = ckm_mark(context);
    ckm_sample sample = draw_along_clusters(sizer);
    if (context->status) return;
    ckm_space space = ckm_space_of_sample(context, finder->space, sample);
    ckm_size_limits limits = thin_limits(sizer, sample.count);
    ckm_finder small_finder;
    ckm_sizer small_sizer;
    ckm_finder_open(
        context, &small_finder, &space, finder->centers,
        (ckm_finder_options){.capacity = sizer->k, .at_once = sizer->k, .use = CKM_FOR_PRICES});
    ckm_sizer_open(&small_sizer, &small_finder, sizer->k, limits, sizer->prices);
    ckm_assign_sized(&small_sizer, CKM_NEW(context, int32_t, space.rows.n));
    sizer->work += small_sizer.work;
    ckm_release(context, mark);
}

/* A cluster that is far from its rows pays a premium for them. Once its centre has come nearer,
 * that price draws in too many, and no prices at all are the better start. Returns the misfits that
 * are left. */
static double drop_prices_if_better(ckm_sizer *sizer, double misfits) {
    ckm_context *context = sizer->finder->context;
    ckm_block *mark = ckm_mark(context);
    double *kept = CKM_NEW(context, double, sizer->k);
    bool has_prices = false;
    for (int64_t c = 0; c < sizer->k; c++) has_prices |= sizer->prices[c] != 0;
    if (has_prices && kept) {
        ckm_copy(kept, sizer->prices, sizer->k);
        ckm_clear(sizer->prices, sizer->k);
        price_and_deal(sizer);
        double without = count_misfits(sizer);
        if (without >= misfits) ckm_copy(sizer->prices, kept, sizer->k);
        if (without >= misfits) price_and_deal(sizer);
        misfits = CKM_MIN(misfits, without);
    }
    ckm_release(context, mark);
    return misfits;
}

void ckm_assign_sized(ckm_sizer *sizer, int32_t *labels) {
    int64_t n = sizer->finder->space->rows.n_kept, k = sizer->k;
    if (sizer->finder->context->status) return;
    CKM_ASSERT(ckm_limits_can_hold(sizer->limits, k, n));
    sizer->labels = labels;
    ckm_finder_load(sizer->finder, k, NULL);
    price_and_deal(sizer);
    double misfits = count_misfits(sizer);
    /* Chance alone leaves each cluster out by about the root of its size. */
    double many = CKM_MIN(ckm_tuned("sizes.worth_thinning", 0.5) * sqrt((double)n * (double)k),
                          (double)n / 2);
    if (misfits > many / 2) misfits = drop_prices_if_better(sizer, misfits);
    if (n >= THIN_FROM_ROWS_PER_CLUSTER * k && misfits > many) {
        price_on_fewer_rows(sizer);
        price_and_deal(sizer);
    }
    ckm_augment(sizer);
}
