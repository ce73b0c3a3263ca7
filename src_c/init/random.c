/* Distinct rows, drawn in proportion to weight. A draw that repeats a chosen value is rejected.
 * When rejections pile up, the chosen values are struck out, which changes no probability. */
#include "init/init.h"
#include "rows/distinct.h"
#include "rows/sampler.h"

static void strike_out(ckm_context *context, ckm_row_set *chosen, ckm_sampler *sampler,
                       double *masses) {
    const ckm_rows *rows = sampler->rows;
    for (int64_t block = 0; block < sampler->n_blocks; block++) {
        if (ckm_interrupted(context, 0)) return;
        int64_t end = CKM_MIN((block + 1) * CKM_SAMPLER_ROWS, rows->n);
        for (int64_t row = block * CKM_SAMPLER_ROWS; row < end; row++)
            masses[row] = ckm_weight(rows, row) > 0 && ckm_row_set_find(chosen, row, false) < 0;
        ckm_sampler_weigh(sampler, block);
    }
    ckm_sampler_accumulate(sampler);
}

void ckm_start_random(ckm_context *context, const ckm_space *space, int64_t k, ckm_random *random,
                      double *centers) {
    const ckm_rows *rows = &space->rows;
    ckm_block *mark = ckm_mark(context);
    ckm_row_set chosen;
    ckm_sampler sampler;
    double *masses = NULL;
    ckm_row_set_open(context, &chosen, rows, k);
    ckm_sampler_open(context, &sampler, rows, NULL);
    for (int64_t rejections = 0; chosen.count < k && !ckm_interrupted(context, 0);) {
        int64_t before = chosen.count, row = ckm_sampler_draw(&sampler, random);
        if (ckm_row_set_find(&chosen, row, true) == before) {
            ckm_load_row(space, row, centers + before * rows->stride);
            continue;
        }
        rejections++;
        if (rejections <= rows->n / 4) continue;
        rejections = 0;
        if (!masses) {
            masses = CKM_NEW(context, double, rows->n);
            ckm_sampler_open(context, &sampler, rows, masses);
        }
        strike_out(context, &chosen, &sampler, masses);
    }
    ckm_release(context, mark);
}
