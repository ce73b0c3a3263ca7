/* The decisions of the search over rows that come in blocks. They follow those of search/levels.c,
 * from the same numbers. */
#include "search/strategies.h"

static ckm_tuning usual_tuning(int64_t k) {
    return ckm_tuning_with_filters(&(ckm_rows){.layout = &(ckm_layout){0}}, k);
}

int64_t ckm_blocks_sample_size(int64_t k, double effort) {
    ckm_tuning tuning = usual_tuning(k);
    double searched = sqrt(CKM_MAX(effort, tuning.least_effort)) *
                      CKM_MAX(tuning.least_rows, tuning.rows_per_center * (double)k);
    return (int64_t)CKM_MIN(tuning.sample_from * searched, CKM_MAX_ROWS_32);
}

/* Memory may allow far fewer rows to a centre than a level has. Centres then fit their sample
 * better than the other rows, in every cluster alike, and each estimate is noisy. Neither is a
 * miss. */
bool ckm_blocks_have_missed(const double *costs, const double *estimates, int64_t k,
                            int64_t n_sampled) {
    double cost = 0, unforeseen = 0, allowance = 1 + 4 / sqrt((double)n_sampled / (double)k);
    for (int64_t c = 0; c < k; c++) {
        cost += costs[c];
        unforeseen += CKM_MAX(costs[c] - allowance * estimates[c], 0);
    }
    double noise = (double)k / (double)n_sampled; /* from clusters of one or two sampled rows */
    return unforeseen > (MISSED_SHARE / 2 + noise) * cost;
}

/* A read costs more than a pass in memory, so it takes the place of a level's last steps. */
bool ckm_blocks_deserve_a_step(int64_t steps_taken, double pending_share, double effort,
                               double tol) {
    return (double)steps_taken < floor(effort) && pending_share > LAST_SLOW_PER_TOL * tol;
}
