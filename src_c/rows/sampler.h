/* Draws rows with probability proportional to weight x mass. */
#ifndef CKM_SAMPLER_H
#define CKM_SAMPLER_H

#include "rows/rows.h"
#include "runtime/random.h"

enum { CKM_SAMPLER_ROWS = 128 }; /* a draw finds its block by bisection, then scans it */

typedef struct {
    const ckm_rows *rows;
    const double *masses; /* NULL for 1 */
    double *totals;       /* per block; NULL if all rows are equally likely */
    int64_t n_blocks;
} ckm_sampler;

/* Ready to draw if `masses` is NULL. Otherwise weigh every block and accumulate first. */
void ckm_sampler_open(ckm_context *context, ckm_sampler *sampler, const ckm_rows *rows,
                      const double *masses);
void ckm_sampler_weigh(ckm_sampler *sampler, int64_t block);

/* Turns the blocks' totals into running totals. False if there is nothing to draw. */
bool ckm_sampler_accumulate(ckm_sampler *sampler);

static inline double ckm_sampler_total(const ckm_sampler *sampler) {
    return sampler->totals ? sampler->totals[sampler->n_blocks - 1] : (double)sampler->rows->n;
}

/* Never a row of zero probability. */
int64_t ckm_sampler_draw(const ckm_sampler *sampler, ckm_random *random);

#endif
