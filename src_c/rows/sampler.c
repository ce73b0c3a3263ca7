#include "rows/sampler.h"

static inline double share_of(const ckm_sampler *sampler, int64_t row) {
    return ckm_weight(sampler->rows, row) * (sampler->masses ? sampler->masses[row] : 1);
}

void ckm_sampler_open(ckm_context *context, ckm_sampler *sampler, const ckm_rows *rows,
                      const double *masses) {
    *sampler = (ckm_sampler){rows, masses, NULL, ckm_divide_up(rows->n, CKM_SAMPLER_ROWS)};
    if (masses || rows->weights || rows->omitted)
        sampler->totals = CKM_NEW(context, double, sampler->n_blocks);
    if (masses || !sampler->totals) return;
    for (int64_t block = 0; block < sampler->n_blocks; block++) ckm_sampler_weigh(sampler, block);
    ckm_sampler_accumulate(sampler);
}

void ckm_sampler_weigh(ckm_sampler *sampler, int64_t block) {
    int64_t row = block * CKM_SAMPLER_ROWS, end = CKM_MIN(row + CKM_SAMPLER_ROWS, sampler->rows->n);
    double sums[4] = {0};
    if (sampler->masses && !sampler->rows->weights && !sampler->rows->omitted)
        for (; row + 4 <= end; row += 4)
            for (int i = 0; i < 4; i++) sums[i] += sampler->masses[row + i];
    for (; row < end; row++) sums[0] += share_of(sampler, row);
    sampler->totals[block] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

bool ckm_sampler_accumulate(ckm_sampler *sampler) {
    for (int64_t block = 1; block < sampler->n_blocks; block++)
        sampler->totals[block] += sampler->totals[block - 1];
    return sampler->totals[sampler->n_blocks - 1] > 0;
}

int64_t ckm_sampler_draw(const ckm_sampler *sampler, ckm_random *random) {
    if (!sampler->totals) return ckm_random_below(random, sampler->rows->n);
    int64_t low = 0, high = sampler->n_blocks - 1, last = 0;
    double total = sampler->totals[high], target = ckm_uniform(random) * total;
    while (low < high) {
        int64_t middle = low + (high - low) / 2;
        if (sampler->totals[middle] > target || sampler->totals[middle] == total)
            high = middle;
        else
            low = middle + 1;
    }
    if (low) target -= sampler->totals[low - 1];
    int64_t end = CKM_MIN((low + 1) * CKM_SAMPLER_ROWS, sampler->rows->n);
    for (int64_t row = low * CKM_SAMPLER_ROWS; row < end && target >= 0; row++) {
        double share = share_of(sampler, row);
        last = share > 0 ? row : last;
        target -= share;
    }
    CKM_ASSERT(share_of(sampler, last) > 0);
    return last;
}
