/* If the prices are far from right, a quarter of the rows finds better ones first. */
#include "sizes/sizes.h"

#include "runtime/random.h"

enum { THINNING = 4, THIN_FROM_ROWS_PER_CLUSTER = 32 };
/* A quarter's prices leave each cluster out by about 1.4 times the root of its size. */
static const double WORTH_THINNING = 4;

void ckm_sizer_open(ckm_sizer *sizer, ckm_finder *finder, int64_t k, ckm_size_limits limits) {
    ckm_context *context = finder->context;
    int64_t n = finder->space->rows.n;
    *sizer = (ckm_sizer){
        .finder = finder, .limits = limits, .k = k, .width = ckm_round_up(k, CKM_MAX_LANES)};
    sizer->prices = CKM_ZEROS(context, double, k);
    sizer->distances = CKM_NEW(context, double, n);
    sizer->margins = CKM_NEW(context, float, n);
    sizer->bounds = CKM_NEW(context, float, context->n_threads * k * sizer->width);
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

ckm_space ckm_thin_rows(ckm_context *context, const ckm_space *space, double one_in, int64_t k,
                        ckm_size_limits *limits) {
    const ckm_rows *rows = &space->rows;
    int64_t wanted = CKM_MAX((int64_t)((double)rows->n_kept / one_in), 1), count = 0;
    int64_t *picks = CKM_NEW(context, int64_t, wanted);
    double *weights = rows->weights ? CKM_NEW(context, double, wanted) : NULL;
    int64_t *low = CKM_NEW(context, int64_t, k), *high = CKM_NEW(context, int64_t, k);
    if (context->status) return *space;
    ckm_random random = ckm_random_stream(0, wanted);
    for (int64_t row = 0, seen = 0, next = -1; row < rows->n && count < wanted; row++) {
        if (ckm_is_omitted(rows, row)) continue;
        if (next < seen) {
            ckm_range stratum = ckm_piece(rows->n_kept, wanted, count);
            next = stratum.begin + ckm_random_below(&random, stratum.end - stratum.begin);
        }
        if (seen++ != next) continue;
        if (weights) weights[count] = ckm_weight(rows, row);
        picks[count++] = row;
    }
    for (int64_t c = 0; c < k; c++) {
        low[c] = limits->low[c] * count / rows->n_kept;
        high[c] = ckm_divide_up(CKM_MIN(limits->high[c], rows->n_kept) * count, rows->n_kept);
    }
    *limits = (ckm_size_limits){low, high};
    return ckm_space_of(space, ckm_rows_subset(context, rows, picks, count, weights));
}

/* The rows by which the clusters miss the sizes that their prices call for. */
static double count_misfits(const ckm_sizer *sizer) {
    ckm_context *context = sizer->finder->context;
    ckm_block *mark = ckm_mark(context);
    int64_t *sizes = CKM_ZEROS(context, int64_t, sizer->k + 1), misfits = 0;
    if (context->status) return 0;
    for (int64_t row = 0; row < sizer->finder->space->rows.n; row++)
        sizes[sizer->labels[row] + 1]++;
    for (int64_t c = 0; c < sizer->k; c++)
        misfits += llabs(sizes[c + 1] -
                         ckm_clamp(sizes[c + 1], sizer->limits.low[c], sizer->limits.high[c]));
    ckm_release(context, mark);
    return (double)misfits;
}

static void price_on_fewer_rows(ckm_sizer *sizer) {
    const ckm_finder *finder = sizer->finder;
    ckm_context *context = finder->context;
    ckm_block *mark = ckm_mark(context);
    ckm_size_limits limits = sizer->limits;
    ckm_space space = ckm_thin_rows(context, finder->space, THINNING, sizer->k, &limits);
    ckm_finder small_finder;
    ckm_sizer small_sizer;
    ckm_finder_open(context, &small_finder, &space, finder->centers,
                    (ckm_finder_options){.capacity = sizer->k, .at_once = sizer->k});
    ckm_sizer_open(&small_sizer, &small_finder, sizer->k, limits);
    small_sizer.prices = sizer->prices;
    ckm_assign_sized(&small_sizer, CKM_NEW(context, int32_t, space.rows.n));
    sizer->work += small_sizer.work;
    ckm_release(context, mark);
}

void ckm_assign_sized(ckm_sizer *sizer, int32_t *labels) {
    int64_t n = sizer->finder->space->rows.n_kept, k = sizer->k;
    if (sizer->finder->context->status) return;
    CKM_ASSERT(ckm_limits_can_hold(sizer->limits, k, n));
    sizer->labels = labels;
    ckm_finder_load(sizer->finder, k, NULL);
    ckm_price_rows(sizer);
    if (n >= THIN_FROM_ROWS_PER_CLUSTER * k &&
        count_misfits(sizer) > WORTH_THINNING * sqrt((double)n * (double)k)) {
        price_on_fewer_rows(sizer);
        ckm_price_rows(sizer);
    }
    ckm_augment(sizer);
}
