/* The rows' chances are laid end to end, and one row is drawn from each unit of that length
 * (stratified sampling). A row whose chance reaches 1 is taken as it is. */
#include "rows/sample.h"

#include "rows/sampler.h"

ckm_sample ckm_draw_sample(ckm_context *context, const ckm_rows *rows, ckm_costs costs,
                           int64_t size, ckm_random *random) {
    ckm_sample sample = {0};
    sample.picks = CKM_NEW(context, int64_t, size + 1);
    sample.weights = CKM_NEW(context, double, size + 1);
    if (context->status) return sample;
    double total_weight = 0, total_cost = 0;
    for (int64_t row = 0; row < rows->n; row++) {
        double weight = ckm_weight(rows, row);
        total_weight += weight;
        if (weight > 0) total_cost += weight * ckm_cost_of(costs, row);
    }
    CKM_ASSERT(total_weight > 0 && isfinite(total_cost));
    bool by_cost = total_cost > 0x1p-900;
    double per_cost = by_cost ? (double)size / 2 / total_cost : 0;
    double per_weight = (double)size / (by_cost ? 2 : 1) / total_weight;

    double covered = 0, strata = 0, target = ckm_uniform(random);
    for (int64_t row = 0; row < rows->n && sample.count <= size; row++) {
        double weight = ckm_weight(rows, row);
        if (weight == 0) continue;
        double chance =
            weight * per_weight + (by_cost ? weight * ckm_cost_of(costs, row) * per_cost : 0);
        double stands_for = weight;
        if (chance < 1) {
            covered += chance;
            if (covered <= target) continue;
            for (stands_for = 0; covered > target; stands_for += weight / chance) {
                strata += 1;
                target = strata + ckm_uniform(random);
            }
        }
        sample.picks[sample.count] = row;
        sample.weights[sample.count++] = stands_for;
    }
    return sample;
}

ckm_rows ckm_draw_rows(ckm_context *context, const ckm_rows *rows, int64_t size,
                       ckm_random *random) {
    ckm_sampler sampler;
    ckm_sampler_open(context, &sampler, rows, NULL);
    int64_t *picks = CKM_NEW(context, int64_t, size);
    for (int64_t i = 0; i < size && !context->status; i++)
        picks[i] = ckm_sampler_draw(&sampler, random);
    return ckm_rows_subset(context, rows, picks, size, NULL);
}
